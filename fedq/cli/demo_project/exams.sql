CREATE TABLE course (code TEXT PRIMARY KEY NOT NULL, title TEXT NOT NULL, credits INTEGER NOT NULL, teacher INTEGER);
INSERT INTO course VALUES
    ('DB1',  'Databases',  6, 1),
    ('LOG1', 'Logic',      9, 2),
    ('ALG1', 'Algorithms', 6, 3);

CREATE TABLE mark (student INTEGER NOT NULL, course TEXT NOT NULL, points INTEGER, PRIMARY KEY (student, course));
INSERT INTO mark VALUES
    (103, 'DB1',  88),
    (103, 'LOG1', 71),
    (104, 'DB1',  42),
    (104, 'ALG1', 65);

-- Who examined a thesis is confidential, so this table does not say.
CREATE TABLE defence (student INTEGER PRIMARY KEY, held DATE NOT NULL);
INSERT INTO defence VALUES (103, '2024-06-14');
