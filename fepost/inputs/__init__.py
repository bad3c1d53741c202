"""What users type: text files, quantities with units, and the job."""
