-- The shop's rows, for DuckDB. Each value is a hash of its row's number, so every run makes the same.
-- Cities and brands grow in number with the scale, and so keep their size. Days, countries and categories do not.

CREATE MACRO any_of(n, i, salt) AS CAST(hash(hash(i) // 7 + hash(salt) // 7) % n + 1 AS INTEGER);
-- The lower numbers come up more often, as best-sellers do.
CREATE MACRO skewed(n, i, salt) AS CAST(ceil(n * pow(any_of(1000000007, i, salt) / 1000000007, 1.5)) AS INTEGER);
CREATE MACRO day_of(i, n) AS DATE '2021-01-01' + CAST((i - 1) * 1461 // n AS INTEGER);
CREATE MACRO word(i, salt) AS
    ['Ash', 'Birch', 'Cedar', 'Elm', 'Fir', 'Hazel', 'Larch', 'Maple', 'Oak', 'Pine', 'Rowan'][any_of(11, i, salt)];
CREATE MACRO numbers(n) AS TABLE SELECT CAST(i AS INTEGER) AS id FROM range(1, n + 1) t(i);

CREATE VIEW store AS SELECT id, word(id, 'store') || ' store ' || id AS name, 'region-' || any_of(12, id, 'region') AS region
FROM numbers(store_count());

CREATE VIEW sale AS SELECT id, any_of(customer_count(), id, 'buyer') AS customer,
    skewed(product_count(), id, 'bought') AS product, any_of(store_count(), id, 'store') AS store,
    day_of(CAST(id AS BIGINT), sale_count()) AS day, any_of(9, id, 'quantity') AS quantity,
    CAST(skewed(500000, id, 'amount') * 0.01 AS DECIMAL(10, 2)) AS amount
FROM numbers(sale_count());

CREATE VIEW customer AS SELECT id, word(id, 'first') || ' ' || word(id, 'last') || 'son ' || id AS name,
    'person' || id || '@example.org' AS email, 'city-' || any_of(customer_count() // 50, id, 'city') AS city,
    'country-' || any_of(40, id, 'country') AS country,
    ['home', 'home', 'home', 'business', 'public'][any_of(5, id, 'segment')] AS segment
FROM numbers(customer_count());

CREATE VIEW ticket AS SELECT id, skewed(customer_count(), id, 'caller') AS customer,
    skewed(product_count(), id, 'faulty') AS product, day_of(CAST(id AS BIGINT), ticket_count()) AS day,
    any_of(5, id, 'priority') AS priority
FROM numbers(ticket_count());

CREATE VIEW product AS SELECT id, word(id, 'wood') || ' model ' || id AS title,
    'brand-' || any_of(product_count() // 20, id, 'brand') AS brand, 'category-' || any_of(50, id, 'category') AS category,
    CAST(skewed(90000, id, 'price') * 0.01 AS DECIMAL(8, 2)) AS price
FROM numbers(product_count());

CREATE VIEW review AS SELECT id, any_of(customer_count(), id, 'reviewer') AS customer,
    skewed(product_count(), id, 'reviewed') AS product, any_of(5, id, 'stars') AS stars
FROM numbers(review_count());

CREATE VIEW visit AS SELECT id, any_of(customer_count(), id, 'visitor') AS customer,
    skewed(product_count(), id, 'seen') AS product, day_of(CAST(id AS BIGINT), visit_count()) AS day,
    skewed(3600, id, 'seconds') AS seconds
FROM numbers(visit_count());

-- Half of them are customers too, and some have subscribed twice.
CREATE VIEW subscriber AS SELECT id, 'person' || any_of(2 * customer_count(), id, 'reader') || '@example.org' AS email,
    'topic-' || any_of(20, id, 'topic') AS topic
FROM numbers(subscriber_count());
