"""The base classes of passes and rules, and the tools with which they match and edit IR."""
