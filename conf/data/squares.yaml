name: squares
