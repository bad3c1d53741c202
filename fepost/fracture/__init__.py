"""Materials, criteria, growth laws and histories. Nothing here knows a mesh or a result file."""
