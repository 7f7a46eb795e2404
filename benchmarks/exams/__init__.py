"""Whole exams on simulated heads. docs/evidence/exams.md gives the figures."""
