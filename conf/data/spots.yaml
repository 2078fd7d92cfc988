name: spots
