CREATE TABLE person (
    id         INTEGER PRIMARY KEY,
    name       TEXT NOT NULL,
    role       TEXT NOT NULL,
    supervisor INTEGER REFERENCES person
);
INSERT INTO person VALUES
    (1,   'Amara Okafor',  'professor',     NULL),
    (2,   'Bruno Keller',  'professor',     NULL),
    (3,   'Chen Wei',      'lecturer',      NULL),
    (101, 'Dalia Haddad',  'doctoral',      1),
    (102, 'Emil Novak',    'doctoral',      NULL),
    (103, 'Farah Rahimi',  'undergraduate', NULL),
    (104, 'Gus Lindqvist', 'undergraduate', NULL);
