# RF-LISSOM, section 3.3: size columns, from round spots of many widths and one Euclidean length.
# Small spots barely drive a cell, so strong lateral gains must give every spot a like response.
name: lissom_size
model: lissom

parameters:
  afferent: {power: 2}
  excitatory: {gain: 2.5}
  inhibitory: {gain: 4.0}

phases:
  organization:
    images: 25000
    takes_data: true
    stimulus:
      name: spots
      smallest: 0.75
      largest: 8.0
      length: 1.0

parameters_with:
  folder:
    on_off: {enabled: true}
    afferent: {gain: 0.2}

schedule:
  excitatory_radius: {0: 12, 200: 8.4, 500: 6, 1000: 3.6, 2000: 1}
  lower_threshold: {0: 0.3, 500: 0.325, 2000: 0.35}
  upper_threshold: {0: 1.3, 500: 1.325, 2000: 1.35}
  settling_steps: {0: 10}
  afferent_rate: {0: 0.1, 12000: 0.05}
  excitatory_rate: {0: 0.001}
  prune: {end: 0.00025}
