# RF-LISSOM chapter, section 6.2: a map of spiking cells, from single 3×3 squares.
name: slissom
model: slissom

phases:
  organization:
    images: 5500
    takes_data: true
    stimulus: {name: squares}

schedule:
  excitatory_radius: {0: 8, 250: 7, 750: 6, 1250: 5, 1750: 4, 2250: 3, 2750: 2, 3250: 1}
  inhibitory_rate:
    {0: 0.001, 500: 0.015, 1000: 0.029, 1500: 0.043, 2000: 0.058, 2500: 0.072, 3000: 0.086, 3500: 0.1}
