"""The responses that are looked for, and their likelihood."""
