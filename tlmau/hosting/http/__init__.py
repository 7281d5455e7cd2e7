"""The HTTP listener, which the faces, the console and the metrics share.

Start at `site`, where each mounts its paths. `request` bounds a body, `credentials` checks HTTP
Basic, and `answering` and `streaming` write the answer.
"""
