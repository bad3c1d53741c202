"""What users type: text files, tables and quantities with units."""
