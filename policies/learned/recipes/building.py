from bessgym.policies.learned.recipes import Recipe, Variant

RECIPE = Recipe(
    action_settings={"action": "reserve"},
    # The default size is 3 hours of rated PV.
    variants=(Variant(capacity_factor=(0.3, 1.0)), Variant(capacity_factor=(1.0, 3.4))),
    episode_steps=672,  # a week of quarter hours
    hidden=(16, 16),
    es_steps=400_000_000,
    es_pairs=48,
)
