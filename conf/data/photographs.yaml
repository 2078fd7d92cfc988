name: photographs
