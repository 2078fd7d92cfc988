name: spontaneous
