# Goes after config/paper.yaml: fit the field with convoSPAT, and search the grid of Table S1.
spatial:
  mixture: null

esn:
  states: [1000, 1500, 2000, 2500, 3000, 3500, 4000, 4500, 5000]
  lags: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  leak_rate: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
  # Half of Table S1's values, for the reason given in config/paper.yaml.
  spectral_radius:
    [0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.175, 0.2, 0.225, 0.25, 0.275, 0.3, 0.325, 0.35,
     0.375, 0.4, 0.425, 0.45, 0.475, 0.5, 0.525, 0.55, 0.575, 0.6, 0.625, 0.65, 0.675, 0.7,
     0.725, 0.75, 0.775, 0.8, 0.825, 0.85, 0.875, 0.9, 0.925, 0.95, 0.975, 1]
  ridge: [0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3]
  recurrent_scale: [0.005, 0.01, 0.05, 0.1, 0.15]
  input_scale: [0.005, 0.01, 0.05, 0.1, 0.15]
  recurrent_density: [0.005, 0.01, 0.05, 0.1, 0.15]
  input_density: [0.005, 0.01, 0.05, 0.1, 0.15]

search:
  budget: 160 # two passes over every parameter, and a little more
  members: 5 # the paper has 100
