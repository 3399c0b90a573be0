"""Memory, array views, arithmetic and outcome codes."""
