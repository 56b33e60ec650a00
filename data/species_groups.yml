# yaml-language-server: $schema=schemas/species_groups.json
# Use a group wherever species are listed, as {group: NAME}. These hold only the species that the simulator has.

tilefishes: [GOLDEN TILEFISH, BLUELINE TILEFISH]
small_coastal_sharks: [ATLANTIC SHARPNOSE SHARK, BLACKNOSE SHARK, FINETOOTH SHARK, BONNETHEAD]
large_coastal_sharks: [BLACKTIP SHARK, SANDBAR SHARK, BULL SHARK, TIGER SHARK, SPINNER SHARK]
identified_sharks: [{group: small_coastal_sharks}, {group: large_coastal_sharks}]
snapper_grouper:
  [ATLANTIC SPADEFISH, BLACK SEA BASS, BLUE RUNNER, GAG, GRAY TRIGGERFISH, GREATER AMBERJACK, LANE SNAPPER,
   MUTTON SNAPPER, RED GROUPER, RED PORGY, RED SNAPPER, SCAMP, SCUP, TOMTATE, VERMILION SNAPPER, WARSAW GROUPER,
   WHITE GRUNT, WHITEBONE PORGY, YELLOWTAIL SNAPPER]
