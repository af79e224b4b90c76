"""What users ask for: a conversion, a batch, a report, a timing. Each plans its work and runs the pipeline."""
