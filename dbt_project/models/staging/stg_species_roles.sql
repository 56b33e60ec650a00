select
    analysis,
    role,
    species,
    share as observer_share
from {{ source('raw', 'species_roles') }}
