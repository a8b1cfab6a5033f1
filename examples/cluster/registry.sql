CREATE TABLE person (id integer PRIMARY KEY, name text NOT NULL);
INSERT INTO person VALUES (1, 'Amara Okafor'), (103, 'Farah Rahimi'), (104, 'Gus Lindqvist');
