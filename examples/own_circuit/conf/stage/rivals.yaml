name: rivals
model: rivals

phases:
  rearing:
    images: 400
    takes_data: true
    stimulus: {name: stripes}
