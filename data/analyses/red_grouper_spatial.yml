# yaml-language-server: $schema=../schemas/analysis.json
# It follows no paper. The simulated fleet contracts onto the best grounds as the stock falls, which hides the fall
# from nominal CPUE. The mesh and the grid are made from the trips' longitudes and latitudes.
title: Red grouper, handline, with random fields
source: handline
species: [RED GROUPER]
catch: pounds
effort: hours
unit: pounds per hour
model:
  method: glm
  family: tweedie
  offset: true
  formula: year
  space:
    mesh: {cutoff_km: 15}
    grid: {cell_km: 10}
