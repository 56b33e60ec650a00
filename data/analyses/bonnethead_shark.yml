# yaml-language-server: $schema=../schemas/analysis.json
# After McCarthy (2007), SFD-2007-002, on SIMULATED logbooks. As in the paper, too few trips are left for an index.
extends: finetooth_shark
title: Bonnethead, longline
species: [BONNETHEAD]
