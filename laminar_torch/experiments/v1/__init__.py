"""Our extension: a laminar V1, grown from waves and photographs."""
