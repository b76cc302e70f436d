"""The stages of `pcm-make-static`, which defers every measurement to the end."""
