"""What users ask for: a conversion, a batch, a report, a timing. Each plans its work and runs the pipeline.

Start at `convert`, which takes one conversion from its names to its finished files.
"""
