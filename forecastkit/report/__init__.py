"""Plots, the HTML report and the briefing. Private.

Most files build the charts and tables of `chart` for one subject. `drawing` renders them, and
`page` (the report), `brief` (the briefing) and `figures` (`--plot`) choose which to show.
"""
