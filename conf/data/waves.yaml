name: waves
