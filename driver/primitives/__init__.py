"""What the primitives share: their jobs, the file that saves one, and the inner primitive."""
