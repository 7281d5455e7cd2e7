"""T.330's abstract operations, the document store's rules and the notification accumulator."""
