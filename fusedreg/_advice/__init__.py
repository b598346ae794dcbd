"""What to report of a fit, and what its reader must be told.

`diagnostics` measures a fit, `checks` is the table that judges those numbers, and
`findings` applies it. The checks' words are in `about_data` and `about_fit`. It may
import `_fitting` and the folders below that.
"""
