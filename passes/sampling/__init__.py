"""The stages of `pcm-lower-for-sampling`: what may change when only the bits are seen."""
