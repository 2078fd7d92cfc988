# Grossberg & Seitz (2003): the subplate learns its maps, and teaches them to the cortical layers.
# Each of the seven stages is a stretch of these phases, and ends with the phase of its own name.
name: columns
model: columns
embed_snapshots: true
preset: patches

phases:
  first_fields:
    images: 15000
    stream: 1
    embed: false
    stimulus: {name: spontaneous}
  subplate:
    images: 10000
    stream: 2
    stimulus: {name: spontaneous}

  second_eye:
    images: 5000
    stream: 3
    embed: false
    stimulus: {name: spontaneous}
    parameters: {eyes: 2}
  binocular:
    images: 30000
    stream: 4
    stimulus: {name: spontaneous}

  layer4_ingrowth:
    images: 14000
    stream: 5
    embed: false
    stimulus: {name: spontaneous}
    parameters: {layer4: {present: true}}
  layer4:
    images: 10000
    stream: 6
    stimulus: {name: spontaneous}

  clusters:
    images: 20000
    stream: 7
    stimulus: {name: spontaneous}
    parameters: {layer23: {present: true}}
    plastic: [horizontal]

  layer6_ingrowth:
    images: 14000
    stream: 8
    embed: false
    stimulus: {name: spontaneous}
    parameters: {layer6: {present: true}}
    plastic: &thalamic
      [lgn_to_subplate, subplate_to_lgn, lgn_to_layer4, lgn_to_layer6, layer6_to_lgn]
  layer6:
    images: 10000
    stream: 9
    stimulus: {name: spontaneous}
    plastic: *thalamic

  interlaminar:
    images: 20000
    stream: 10
    stimulus: {name: spontaneous}
    parameters: {interlaminar: true}
    plastic: &all_but_horizontal
      - lgn_to_subplate
      - subplate_to_lgn
      - lgn_to_layer4
      - lgn_to_layer6
      - layer6_to_lgn
      - layer6_to_layer4
      - layer4_to_layer23

  removal:
    images: 20000
    stream: 11
    stimulus: {name: spontaneous}
    parameters: {subplate: {present: false}}
    plastic: *all_but_horizontal
  eye_opening:
    images: 8000
    stream: 12
    takes_data: true
    stimulus: {name: rectangles}
    parameters: {on_cells: true, retina: {off_inverts: true}}
    plastic: *all_but_horizontal

presets:
  # Neighbouring retinal cells are active together. docs/columns.md gives each value's reason.
  patches:
    parameters:
      presentation: 0.45
      transmitter_speed: 0.02
      lgn: {feedback_gain: 0.3}
      subplate: {recurrent_gain: 10, link_gain: 1, centre_sigma: 0.72, surround_sigma: 2.35}
      layer4: {recurrent_gain: 9, link_gain: 9, vertical_gain: 0.5, centre_sigma: 0.62, surround_sigma: 2.25}
      layer6: {recurrent_gain: 15, link_gain: 15, centre_sigma: 1.0, surround_sigma: 2.95}
      layer23: {centre_sigma: 0.53, recurrent_gain: 0.3, vertical_gain: 2}
      first_weights: {later: 0.05}
      learning: {step: 0.015, feedback_rate: 2.5}
    stimuli:
      spontaneous: {sigma: 4.5, threshold: 1.6, gain: 5, graded: false, eye_correlation: 0.38}
      rectangles: {rotated: true, background: 1.5, brightest: 3, disparity: 13}
    phases:
      first_fields: {parameters: {learning: {pace: {subplate: 3}}}}
      subplate: {parameters: {learning: {pace: {subplate: 1}}}}
      second_eye: {stimulus: {name: spontaneous, eye_correlation: 1}}
      layer4_ingrowth: {parameters: {learning: {pace: {subplate: 0.25, layer4: 4}}}}
      layer4: {parameters: {learning: {pace: {layer4: 0.25}}}}
      layer6_ingrowth: {parameters: {learning: {pace: {layer6: 4}}}}
      layer6: {parameters: {learning: {pace: {layer6: 0.25}}}}
      eye_opening: {parameters: {lgn: {threshold: 0}, learning: {pace: {layer4: 2, layer6: 2}}}}

  # Every printed constant, and noise that is independent from cell to cell and eye to eye.
  printed:
    parameters:
      retina: {off_inverts: false}
    stimuli:
      rectangles: {rotated: true, background: 0.25, brightest: 0.5}
    phases:
      layer4: {parameters: {learning: {pace: {subplate: 0.25, layer4: 0.25}}}}
      layer6: {parameters: {learning: {pace: {layer6: 0.25}}}}
