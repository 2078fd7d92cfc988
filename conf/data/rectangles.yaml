name: rectangles
