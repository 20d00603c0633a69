"""The public functions. Each checks its arguments, computes, diagnoses, warns and labels."""
