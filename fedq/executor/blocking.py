"""The chase, until types repeat: one statement that says which triggers fire, and stands in for those that do not.

The *type* of a trigger is all the facts about the unnamed individuals in its slots, with those individuals numbered.
Under guarded rules, what follows below a trigger depends on its type alone. So each type gets one *template*: new
individuals with just those facts, whose trigger fires. What is then learnt of them is copied to every trigger of that
type. A template is joined to no other unnamed individual, so unlike a shared individual it makes no false match.

The name of an unnamed individual starts with its generation: 0 in a template's slots, and 1 for what those make.
"""

from __future__ import annotations

from fedq.algebra.fixpoints import CHASED, FIRING, KNOWN, TRIGGER
from fedq.algebra.terms import XSD


def blocking_round(depth: int) -> str:
    """Besides, triggers fire where they are for `depth` generations, so that a pattern finds its whole match."""
    fires = f"{FIRING} AS c2, '{XSD}string' AS c3"
    return f"""
WITH slots AS MATERIALIZED (
  SELECT c1 AS node, c2 AS slot, c3 AS tag, c4 AS term FROM {KNOWN} WHERE c0 = '{TRIGGER}' AND c2 <> {FIRING}
), triggers AS MATERIALIZED (
  SELECT node, max(CASE tag WHEN '{CHASED}' THEN TRY_CAST(split_part(term, ':', 1) AS INTEGER) END) AS generation
  FROM slots GROUP BY node
), places AS MATERIALIZED (
  SELECT node, term, min(slot)::TEXT AS place FROM slots WHERE tag = '{CHASED}' GROUP BY node, term
), facts AS MATERIALIZED (
  SELECT * FROM {KNOWN} WHERE c0 <> '{TRIGGER}' AND '{CHASED}' IN (c0, c3)
), own AS (
  SELECT node, '{TRIGGER}' AS c0, '' AS c1, slot AS c2, tag AS c3, term AS c4 FROM slots SEMI JOIN places USING (node)
), described AS MATERIALIZED (
  {_renamed("places", "term", "place", "UNION ALL SELECT * FROM own")}
), types AS MATERIALIZED (
  SELECT node, sha256(string_agg(digest, '' ORDER BY digest)) AS type
  FROM (SELECT node, sha256([c0, c1, c2::TEXT, c3, c4]::TEXT || strlen(c1)) AS digest FROM described) GROUP BY node
), copies AS MATERIALIZED (
  SELECT node, '0:' || type || '/' || place AS stand_in, term FROM places JOIN types USING (node)
)
SELECT '{TRIGGER}' AS c0, node AS c1, {fires}, (coalesce(generation, 0) + 1) || ':' || node AS c4
FROM triggers WHERE generation IS NULL OR generation BETWEEN 1 AND {depth - 1}
UNION ALL SELECT '{TRIGGER}', type, {fires}, '1:' || type FROM types
UNION ALL SELECT
  c0, CASE c0 WHEN '{CHASED}' THEN '0:' || type || '/' || c1 WHEN '{TRIGGER}' THEN type ELSE c1 END, c2,
  c3, CASE c3 WHEN '{CHASED}' THEN '0:' || type || '/' || c4 ELSE c4 END
FROM described JOIN types USING (node)
UNION ALL SELECT c0, c1, c2, c3, c4 FROM ({_renamed("copies", "stand_in", "term")})"""


def _renamed(names: str, old: str, new: str, more: str = "") -> str:
    """For each trigger, the facts whose unnamed individuals are all among its `old` names, under the `new` ones."""
    return f"""SELECT * FROM (
    SELECT DISTINCT f.node,
      c0, CASE c0 WHEN '{CHASED}' THEN a.{new} ELSE c1 END AS c1, c2,
      c3, CASE c3 WHEN '{CHASED}' THEN b.{new} ELSE c4 END AS c4
    FROM (
      SELECT node, facts.* FROM facts JOIN {names} ON {old} = CASE c0 WHEN '{CHASED}' THEN c1 ELSE c4 END {more}
    ) f
    LEFT JOIN {names} a ON a.node = f.node AND a.{old} = f.c1
    LEFT JOIN {names} b ON b.node = f.node AND b.{old} = f.c4
  ) WHERE c1 IS NOT NULL AND c4 IS NOT NULL"""
