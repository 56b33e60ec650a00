# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2007), SFD-2007-002, on SIMULATED logbooks. As in the paper, too few trips are left for an index.
# It differs from the paper only as finetooth_shark.yml says.
extends: finetooth_shark
title: Bonnethead, longline
species: [BONNETHEAD]
