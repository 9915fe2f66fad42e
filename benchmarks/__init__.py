"""Timings and long reproductions. They need the extra `bench` and `IQA_REFERENCE_DATA`."""
