"""Whole exams on simulated heads. docs/benchmarks/exams.md gives the figures."""
