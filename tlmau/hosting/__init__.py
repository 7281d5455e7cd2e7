"""What a running unit offers to its faces and its console, whatever their protocol.

Start at `face`, the interface between the two. `listeners` opens ports, `gate` limits their
connections, `http` is the listener on which paths are mounted, and `vitals` feeds the metrics and
the console.
"""
