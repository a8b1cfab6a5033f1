-- The same text serves PostgreSQL, MariaDB and SQLite. Parquet has no indexes, though its tables' copies do.

CREATE TABLE store (id integer PRIMARY KEY, name varchar(40) NOT NULL, region varchar(20) NOT NULL);
CREATE TABLE sale (
    id integer PRIMARY KEY, customer integer NOT NULL, product integer NOT NULL, store integer NOT NULL,
    day date NOT NULL, quantity integer NOT NULL, amount decimal(10, 2) NOT NULL);
CREATE INDEX sale_customer ON sale (customer);
CREATE INDEX sale_product ON sale (product);
CREATE INDEX sale_day ON sale (day);

CREATE TABLE customer (
    id integer PRIMARY KEY, name varchar(40) NOT NULL, email varchar(60) NOT NULL UNIQUE,
    city varchar(30) NOT NULL, country varchar(20) NOT NULL, segment varchar(20) NOT NULL);
CREATE TABLE ticket (
    id integer PRIMARY KEY, customer integer NOT NULL, product integer NOT NULL,
    day date NOT NULL, priority integer NOT NULL);
CREATE INDEX customer_city ON customer (city);
CREATE INDEX ticket_customer ON ticket (customer);
CREATE INDEX ticket_product ON ticket (product);

CREATE TABLE product (
    id integer PRIMARY KEY, title varchar(60) NOT NULL, brand varchar(30) NOT NULL,
    category varchar(30) NOT NULL, price decimal(8, 2) NOT NULL);
CREATE TABLE review (
    id integer PRIMARY KEY, customer integer NOT NULL, product integer NOT NULL, stars integer NOT NULL);
CREATE INDEX product_brand ON product (brand);
CREATE INDEX review_customer ON review (customer);
CREATE INDEX review_product ON review (product);

CREATE TABLE visit (
    id integer PRIMARY KEY, customer integer NOT NULL, product integer NOT NULL,
    day date NOT NULL, seconds integer NOT NULL);
CREATE TABLE subscriber (id integer PRIMARY KEY, email varchar(60) NOT NULL, topic varchar(20) NOT NULL);
CREATE INDEX visit_customer ON visit (customer);
CREATE INDEX visit_product ON visit (product);
CREATE INDEX subscriber_email ON subscriber (email);
