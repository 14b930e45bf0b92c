"""Many runs on an executor, with their rows in a CSV file."""
