"""The height of any outlined roof, from its shadow and its walls together.

`estimator` is the entry point, and docs/methods.md describes the method. The modules share these terms:

- The *ground plane* has points (east, north) in metres. A pixel lies where its ray meets the ground, so the roof of a
  tall building lies off its footprint.
- The *lean* is that offset for each metre of height. The foot of a wall lies height × lean back from the roof's edge.
- The *shadow* vector is the shadow of a pole one metre high. A shadow's far edge lies height × shadow from the foot.
- A *tone* is the logarithm of brightness. The *shadow contrast* is the difference in tone between sunlit and shaded
  ground, and is the unit in which the strength of an edge is measured.
- A *trial* is one height that a roof may have, with its evidence.
"""
