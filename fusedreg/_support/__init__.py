"""Wording, argument checks, progress bars, and the records that tests return.

Nothing here knows about regression. It imports only `exceptions`.
"""
