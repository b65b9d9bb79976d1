"""The measures of kernels/quality/: their tables, their generated source, and how they are run."""
