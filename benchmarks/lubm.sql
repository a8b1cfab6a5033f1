-- LUBM's queries over the tables of tests/support/lubm.py, with the inferences spelt out.
-- {t.d} stands for the IRI of the department in the columns u and d of the table t.
-- A student is one by level, by doing research, or by taking a course. Subordination is followed recursively.

-- query 1
SELECT {s.d} || '/' || s.id
FROM student s JOIN enrolment e ON (e.u, e.d, e.student) = (s.u, s.d, s.id)
WHERE s.level = 'GraduateStudent' AND (e.u, e.d, e.course) = (0, 0, 'GraduateCourse0');

-- query 2
SELECT {s.d} || '/' || s.id, 'http://www.University' || s.u || '.edu', {s.d}
FROM student s WHERE s.level = 'GraduateStudent' AND s.bachelor = s.u;

-- query 3
SELECT {a.d} || '/' || a.owner || '/' || a.publication
FROM authorship a WHERE (a.u, a.d, a.author) = (0, 0, 'AssistantProfessor0');

-- query 4
SELECT {f.d} || '/' || f.id, f.id, f.email, f.telephone
FROM faculty f
WHERE (f.u, f.d) = (0, 0) AND f.email IS NOT NULL AND f.telephone IS NOT NULL
  AND (f.rank <> 'Lecturer' OR f.is_head = 1
       OR EXISTS (SELECT FROM student s WHERE (s.u, s.d, s.advisor) = (f.u, f.d, f.id)));

-- query 5
SELECT {p.d} || '/' || p.id
FROM (SELECT u, d, id FROM student UNION SELECT u, d, id FROM faculty) p WHERE (p.u, p.d) = (0, 0);

-- query 6
SELECT {s.d} || '/' || s.id
FROM student s
WHERE s.level IN ('UndergraduateStudent', 'GraduateStudent') OR s.does_research = 1
   OR EXISTS (SELECT FROM enrolment e WHERE (e.u, e.d, e.student) = (s.u, s.d, s.id));

-- query 7
SELECT {e.d} || '/' || e.student, {e.d} || '/' || e.course
FROM enrolment e JOIN course c ON (c.u, c.d, c.id) = (e.u, e.d, e.course)
WHERE (c.u, c.d, c.teacher) = (0, 0, 'AssociateProfessor0');

-- query 8
SELECT {s.d} || '/' || s.id, {s.d}, s.email
FROM student s
WHERE s.u = 0 AND s.email IS NOT NULL
  AND (s.level IN ('UndergraduateStudent', 'GraduateStudent') OR s.does_research = 1
       OR EXISTS (SELECT FROM enrolment e WHERE (e.u, e.d, e.student) = (s.u, s.d, s.id)));

-- query 9
SELECT {s.d} || '/' || s.id, {s.d} || '/' || s.advisor, {s.d} || '/' || c.id
FROM student s
JOIN enrolment e ON (e.u, e.d, e.student) = (s.u, s.d, s.id)
JOIN course c ON (c.u, c.d, c.id, c.teacher) = (e.u, e.d, e.course, s.advisor);

-- query 10
SELECT {e.d} || '/' || e.student FROM enrolment e WHERE (e.u, e.d, e.course) = (0, 0, 'GraduateCourse0');

-- query 11
WITH RECURSIVE below (u, d, id) AS (
  SELECT u, d, NULL::text FROM department WHERE u = 0
  UNION
  SELECT g.u, g.d, g.id FROM research_group g JOIN below b ON (b.u, b.d) = (g.u, g.d) AND b.id IS NULL
)
SELECT {b.d} || '/' || b.id FROM below b WHERE b.id IS NOT NULL;

-- query 12
SELECT {f.d} || '/' || f.id, {f.d} FROM faculty f WHERE f.is_head = 1 AND f.u = 0;

-- query 13
SELECT {p.d} || '/' || p.id
FROM (SELECT u, d, id FROM student WHERE bachelor = 0
      UNION SELECT u, d, id FROM faculty WHERE bachelor = 0 OR master = 0 OR doctor = 0) p;

-- query 14
SELECT {s.d} || '/' || s.id FROM student s WHERE s.level = 'UndergraduateStudent';
