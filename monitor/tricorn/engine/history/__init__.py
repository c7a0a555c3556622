"""The epochs in memory, and what the operator has excluded."""
