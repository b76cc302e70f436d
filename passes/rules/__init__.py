"""One rewrite pattern for each rule."""
