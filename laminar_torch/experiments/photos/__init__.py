"""Our extension: eight orientations, grown from photographs."""
