"""The presence test for traces that are already averaged."""
