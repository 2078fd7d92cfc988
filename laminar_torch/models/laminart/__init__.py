"""The laminar circuit of Grossberg and colleagues: development, attention and photographs."""
