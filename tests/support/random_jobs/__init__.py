"""Seeded jobs over all features of a service life, each with its description for `support.forward`.

`jobs.make_job` draws one, and `comparison.compare` sets fepost's answer beside the second implementation's.
"""
