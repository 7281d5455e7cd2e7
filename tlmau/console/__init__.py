"""The web console: pages over the admin library.

Start at `application`, which finds the page for each path. A unit loads the pages at the first
request, through `resource`.
"""
