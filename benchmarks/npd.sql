-- The queries of the NPD benchmark, written and tuned for PostgreSQL, with existential reasoning.
-- Each gives the same columns, rows and order as its SPARQL, IRIs included. They rely on the declared keys and
-- foreign keys, and on knowing which mappings matter; they do not rely on two tables happening to agree.

SET jit = off;  -- as in fedq's connections: compiling these takes fifty times as long as running them

CREATE TEMPORARY VIEW wellbore_name AS
    SELECT "wlbNpdidWellbore" AS id, "wlbWellboreName" AS name FROM wellbore_npdid_overview
    UNION ALL SELECT "wlbNpdidWellbore", "wlbWellboreName" FROM wellbore_development_all
    UNION ALL SELECT "wlbNpdidWellbore", "wlbWellboreName" FROM wellbore_exploration_all
    UNION ALL SELECT "wlbNpdidWellbore", "wlbWellboreName" FROM wellbore_shallow_all;

CREATE TEMPORARY VIEW wellbore_year AS
    SELECT "wlbNpdidWellbore" AS id, "wlbCompletionYear" AS year, "wlbDateUpdated" AS updated FROM wellbore_development_all
    UNION ALL SELECT "wlbNpdidWellbore", "wlbCompletionYear", "wlbDateUpdated" FROM wellbore_exploration_all
    UNION ALL SELECT "wlbNpdidWellbore", "wlbCompletionYear", "wlbDateUpdated" FROM wellbore_shallow_all;

CREATE TEMPORARY VIEW recent AS SELECT DISTINCT id, year FROM wellbore_year WHERE year >= 2008;

CREATE TEMPORARY VIEW wellbore_well AS
    SELECT "wlbNpdidWellbore" AS id, "wlbWell" AS well FROM wellbore_npdid_overview
    UNION ALL SELECT "wlbNpdidWellbore", "wlbWell" FROM wellbore_development_all
    UNION ALL SELECT "wlbNpdidWellbore", "wlbWell" FROM wellbore_exploration_all;

-- Development and exploration wellbores: those that have an operator, and are for some discovery.
CREATE TEMPORARY VIEW drilled AS
    SELECT "wlbNpdidWellbore" AS id, "wlbDrillingOperator" AS operator FROM wellbore_development_all
    UNION ALL SELECT "wlbNpdidWellbore", "wlbDrillingOperator" FROM wellbore_exploration_all;

-- Queries 12, 24 and 30 spell feet with one space more than the data does.
-- A wellbore and a number are no key of wellbore_core, so one core may take its length and its unit from two rows.
CREATE TEMPORARY VIEW core AS
    SELECT l."wlbNpdidWellbore" AS id, l."wlbCoreNumber" AS number, l."wlbTotalCoreLength" AS length,
        u."wlbCoreIntervalUom" AS unit,
        CASE u."wlbCoreIntervalUom" WHEN '[m   ]' THEN l."wlbTotalCoreLength" ELSE l."wlbTotalCoreLength" * 0.3048 END AS metres
    FROM wellbore_core l JOIN wellbore_core u USING ("wlbNpdidWellbore", "wlbCoreNumber");

CREATE TEMPORARY VIEW rig AS
    SELECT "fclNpdidFacility" AS id, 'http://dbpedia.org/resource/' || country AS country
    FROM facility_moveable JOIN (VALUES
        ('Denmark', 'Denmark'), ('NORWAY', 'Norway'), ('China', 'China'), ('Marshall islands', 'Marshall_Islands'),
        ('Bahamas', 'The_Bahamas'), ('Russian federation', 'Russia'), ('Liberia', 'Liberia'), ('Panama', 'Panama'),
        ('GREAT BRITAIN', 'Great_Britain'), ('Singapore', 'Singapore')
    ) AS nation (name, country) ON name = "fclNationName";

CREATE TEMPORARY VIEW facility_name AS
    SELECT "fclNpdidFacility" AS id, "fclName" AS name FROM facility_moveable
    UNION ALL SELECT "fclNpdidFacility", "fclName" FROM facility_fixed
    UNION ALL SELECT "tufNpdidTuf", "tufName" FROM tuf_operator_hst
    UNION ALL SELECT "tufNpdidTuf", "tufName" FROM tuf_owner_hst;

CREATE TEMPORARY VIEW licensee AS
    SELECT "prlNpdidLicence" AS licence, "cmpNpdidCompany" AS company, "prlLicenseeDateValidFrom" AS since,
        "prlLicenseeInterest" AS interest,
        concat('http://sws.ifi.uio.no/data/npd-v2/licence/', "prlNpdidLicence", '/licensee/', "cmpNpdidCompany",
            '/history/', "prlLicenseeDateValidFrom", '/', "prlLicenseeDateValidTo") AS iri
    FROM licence_licensee_hst WHERE "prlLicenseeDateValidFrom" <> '9999-12-31';

CREATE TEMPORARY VIEW month AS
    SELECT "prfYear" AS year, "prfMonth" AS month, "prfPrdGasNetBillSm3" AS gas, "prfPrdOilNetMillSm3" AS oil,
        concat('http://sws.ifi.uio.no/data/npd-v2/field/', "prfNpdidInformationCarrier", '/production/', "prfYear", '/', "prfMonth") AS iri
    FROM field_production_monthly
    UNION ALL SELECT "prfYear", "prfMonth", "prfPrdGasNetBillSm3", "prfPrdOilNetMillSm3",
        concat('http://sws.ifi.uio.no/data/npd-v2/ncs/production/', "prfYear", '/', "prfMonth")
    FROM "field_production_totalt_NCS_month";

CREATE TEMPORARY VIEW statoil_month AS
    SELECT "fldName" AS field, p.*
    FROM field_production_monthly p JOIN field ON "fldNpdidField" = "prfNpdidInformationCarrier" JOIN company USING ("cmpNpdidCompany")
    WHERE "cmpShortName" = 'STATOIL PETROLEUM AS' AND "fldNpdidField" <> 44576;

-- query 01
SELECT 'http://sws.ifi.uio.no/data/npd-v2/licence/' || licence, interest, since
FROM (SELECT DISTINCT licence, interest, since FROM licensee WHERE since > '1979-12-31') t;

-- query 02
SELECT ('http://sws.ifi.uio.no/data/npd-v2/licence/' || "prlNpdidLicence") COLLATE "C", c."cmpLongName", "prlOperDateValidFrom"
FROM licence_oper_hst JOIN company c USING ("cmpNpdidCompany")
WHERE "prlOperDateValidFrom" > '1979-12-31' AND "prlOperDateValidFrom" <> '9999-12-31' ORDER BY 1;

-- query 03
SELECT "prlName" COLLATE "C", "prlDateGranted", "prlDateValidTo" FROM licence
WHERE "prlDateValidTo" > '2000-12-31' AND "prlDateValidTo" <> '9999-12-31' AND "prlDateGranted" <> '9999-12-31' ORDER BY 1;

-- query 04
SELECT "prlName" COLLATE "C", "cmpLongName", since
FROM licensee e JOIN licence l ON "prlNpdidLicence" = e.licence JOIN company c ON c."cmpNpdidCompany" = e.company
WHERE since > '1979-12-31' ORDER BY 1, 3;

-- query 05
SELECT 'http://sws.ifi.uio.no/data/npd-v2/field/' || "fldNpdidField" || '/reserve',
    "fldRemainingOE", "fldRemainingOil", "fldRemainingGas", "fldRemainingNGL", "fldRemainingCondensate"
FROM field_reserves WHERE "fldRemainingGas" < 100 ORDER BY 2 DESC;

-- query 06
WITH long AS (
    SELECT "wlbNpdidWellbore" AS id, "wlbTotalCoreLength" AS length FROM wellbore_core
    UNION ALL SELECT "wlbNpdidWellbore", "lsuCoreLenght" FROM strat_litho_wellbore_core
), found AS MATERIALIZED (
    SELECT DISTINCT id, length, year FROM wellbore_year JOIN long USING (id) WHERE year >= 2008 AND length > 50
)
SELECT DISTINCT name COLLATE "C", length, operator, year
FROM found f,
    LATERAL (SELECT DISTINCT name FROM wellbore_name WHERE id = f.id) n,
    LATERAL (SELECT DISTINCT operator FROM drilled WHERE id = f.id) o
WHERE operator IN (SELECT "cmpLongName" FROM company) ORDER BY 1;

-- query 07
SELECT "prfYear", "prfMonth", "prfPrdCondensateNetMillSm3", "prfPrdGasNetBillSm3", "prfPrdNGLNetMillSm3",
    "prfPrdOilNetMillSm3", "prfPrdOeNetMillSm3"
FROM field_production_monthly WHERE "prfPrdGasNetBillSm3" < 100;

-- query 08
SELECT year, month, gas, oil FROM month WHERE year > 1999 AND month BETWEEN 1 AND 6;

-- query 09
SELECT DISTINCT name COLLATE "C", country, id FROM rig JOIN facility_name USING (id) WHERE id > 400000 ORDER BY 1;

-- query 10
WITH found AS MATERIALIZED (
    SELECT id, updated FROM wellbore_year
    WHERE updated > '2013-01-01' AND updated <> '9999-12-31'
        AND id IN (SELECT "wlbNpdidWellbore" FROM field UNION ALL SELECT "wlbNpdidWellbore" FROM discovery)
)
SELECT DISTINCT name COLLATE "C", updated
FROM found f, LATERAL (SELECT DISTINCT name FROM wellbore_name WHERE id = f.id) n ORDER BY 1;

-- query 11
WITH found AS MATERIALIZED (
    SELECT DISTINCT id, length, year FROM recent JOIN core USING (id) WHERE unit = '[m   ]' AND length > 50
)
SELECT DISTINCT name COLLATE "C", length, operator, year
FROM found f,
    LATERAL (SELECT DISTINCT name FROM wellbore_name WHERE id = f.id) n,
    LATERAL (SELECT DISTINCT operator FROM drilled WHERE id = f.id) o
WHERE operator IN (SELECT "cmpLongName" FROM company) ORDER BY 1;

-- query 12
WITH found AS MATERIALIZED (
    SELECT DISTINCT id, metres, year FROM wellbore_year JOIN core USING (id)
    WHERE year >= 2008 AND unit IN ('[m   ]', '[ft   ]') AND length > 50 AND metres > 50
)
SELECT DISTINCT name COLLATE "C", metres, operator, year
FROM found f,
    LATERAL (SELECT DISTINCT name FROM wellbore_name WHERE id = f.id) n,
    LATERAL (SELECT DISTINCT operator FROM drilled WHERE id = f.id) o
WHERE operator IN (SELECT "cmpLongName" FROM company) ORDER BY 1;

-- query 13
-- The replacements cover the characters in these names that an IRI must escape.
SELECT 'http://sws.ifi.uio.no/data/npd-v2/survey/' || replace(replace(name, ' ', '%20'), '/', '%2F'), cdp, boat
FROM (
    SELECT DISTINCT "seaName" AS name, c."seaCdpTotalKm" AS cdp, b."seaBoatTotalKm" AS boat
    FROM seis_acquisition c LEFT JOIN (SELECT * FROM seis_acquisition WHERE "seaBoatTotalKm" IS NOT NULL) b USING ("seaName")
    WHERE c."seaCdpTotalKm" > 3660
) t;

-- query 14
SELECT concat('http://sws.ifi.uio.no/data/npd-v2/wellbore/', "wlbNpdidWellbore", '/test/mud/', wellbore_mud_id),
    "wlbMudDateMeasured", "wlbMudType",
    CASE WHEN "wlbMudType" IS NOT NULL THEN "wlbMudWeightAtMD" END, CASE WHEN "wlbMudType" IS NOT NULL THEN "wlbMD" END
FROM wellbore_mud WHERE "wlbMudDateMeasured" > '1986-08-25' AND "wlbMudDateMeasured" <> '9999-12-31';

-- query 15
SELECT 'http://sws.ifi.uio.no/data/npd-v2/licence/' || licence, avg(interest)
FROM licensee WHERE since > '1979-12-31' GROUP BY licence;

-- query 16
SELECT count(*) FROM licence WHERE "prlDateGranted" > '1999-12-31' AND "prlDateGranted" <> '9999-12-31';

-- query 17
SELECT field COLLATE "C", sum("prfPrdGasNetBillSm3") FROM statoil_month WHERE "prfYear" = 2008 GROUP BY 1 ORDER BY 1;

-- query 18
SELECT "fldName", avg("prfPrdOilNetMillSm3")
FROM field_production_yearly JOIN field ON "fldNpdidField" = "prfNpdidInformationCarrier"
WHERE "prfYear" > 1999 AND "fldNpdidField" <> 44576 GROUP BY 1 ORDER BY 2 DESC;

-- query 19
SELECT field COLLATE "C", sum("prfPrdOilNetMillSm3") FROM statoil_month
WHERE "prfYear" = 1993 AND "prfMonth" BETWEEN 1 AND 6 GROUP BY 1 ORDER BY 1;

-- query 20
SELECT iri, gas FROM month WHERE year > 2000;

-- query 21
SELECT iri, gas FROM month WHERE year > 2000;

-- query 22
SELECT concat('http://sws.ifi.uio.no/data/npd-v2/wellbore/', id, '/core/', number), length
FROM (SELECT DISTINCT id, number, length FROM core WHERE unit = '[m   ]' AND length > 300) t;

-- query 23
SELECT concat('http://sws.ifi.uio.no/data/npd-v2/wellbore/', id, '/cores'),
    concat('http://sws.ifi.uio.no/data/npd-v2/wellbore/', id, '/core/', number), length
FROM (SELECT DISTINCT id, number, length FROM core WHERE unit = '[m   ]' AND length > 300) t;

-- query 24
SELECT concat('http://sws.ifi.uio.no/data/npd-v2/wellbore/', id, '/cores'),
    concat('http://sws.ifi.uio.no/data/npd-v2/wellbore/', id, '/core/', number), metres
FROM (SELECT DISTINCT id, number, metres FROM core WHERE unit IN ('[m   ]', '[ft   ]') AND length > 300 AND metres > 300) t;

-- query 25
SELECT iri, since FROM licensee WHERE since > '1996-01-01';

-- query 26
SELECT iri, since, interest FROM licensee WHERE since > '1996-01-01';

-- query 27
SELECT iri, since, interest, "cmpLongName" FROM licensee e JOIN company ON "cmpNpdidCompany" = e.company WHERE since > '2005-01-01';

-- query 28
WITH completed AS MATERIALIZED (SELECT id, year FROM wellbore_year WHERE year >= 2008), cores AS (
    SELECT id, year, '/core/' || "wlbCoreNumber" AS core FROM completed JOIN wellbore_core ON "wlbNpdidWellbore" = id
    UNION ALL SELECT id, year, '/stratum/' || "lsuNpdidLithoStrat" || '/cores'
    FROM completed JOIN strat_litho_wellbore_core ON "wlbNpdidWellbore" = id
)
SELECT 'http://sws.ifi.uio.no/data/npd-v2/wellbore/' || id, 'http://sws.ifi.uio.no/data/npd-v2/wellbore/' || id || unnest(cores),
    'http://sws.ifi.uio.no/data/npd-v2/well/' || replace(well, '/', '%2F'), year
FROM (SELECT id, year, array_agg(DISTINCT core) AS cores FROM cores GROUP BY id, year) f,
    LATERAL (SELECT FROM drilled WHERE id = f.id LIMIT 1) d,
    LATERAL (SELECT DISTINCT well FROM wellbore_well WHERE id = f.id) w;

-- query 29
WITH wellbores AS MATERIALIZED (
    SELECT id, year, 'http://sws.ifi.uio.no/data/npd-v2/well/' || replace(well, '/', '%2F') AS well
    FROM (SELECT DISTINCT "wlbNpdidWellbore" AS id FROM wellbore_core WHERE "wlbCoreIntervalUom" = '[ft  ]') f,
        LATERAL (SELECT FROM drilled WHERE id = f.id LIMIT 1) d,
        LATERAL (SELECT DISTINCT well FROM wellbore_well WHERE id = f.id) w,
        LATERAL (SELECT DISTINCT year FROM wellbore_year WHERE id = f.id AND year >= 1900) y
)
SELECT 'http://sws.ifi.uio.no/data/npd-v2/wellbore/' || id,
    concat('http://sws.ifi.uio.no/data/npd-v2/wellbore/', id, '/core/', number), well, year, length
FROM (SELECT DISTINCT id, number, length FROM core WHERE unit = '[ft  ]') c JOIN wellbores USING (id);

-- query 30
SELECT 'http://sws.ifi.uio.no/data/npd-v2/wellbore/' || id,
    concat('http://sws.ifi.uio.no/data/npd-v2/wellbore/', id, '/core/', number),
    'http://sws.ifi.uio.no/data/npd-v2/well/' || replace(well, '/', '%2F'), year, metres
FROM (
        SELECT DISTINCT id, number, year, metres FROM core JOIN recent USING (id) WHERE unit IN ('[m   ]', '[ft   ]')
    ) f,
    LATERAL (SELECT FROM drilled WHERE id = f.id LIMIT 1) d,
    LATERAL (SELECT DISTINCT well FROM wellbore_well WHERE id = f.id) w;

-- query 31
WITH found AS MATERIALIZED (
    SELECT rig.id AS facility, country, "wlbNpdidWellbore" AS id
    FROM rig JOIN wellbore_development_all ON "fclNpdidFacilityProducing" = rig.id WHERE rig.id > 0
), named AS MATERIALIZED (
    SELECT DISTINCT id AS facility, name FROM facility_name WHERE id = ANY (ARRAY(SELECT DISTINCT facility FROM found))
)
SELECT 'http://sws.ifi.uio.no/data/npd-v2/facility/' || facility, named.name COLLATE "C", country, facility,
    'http://sws.ifi.uio.no/data/npd-v2/wellbore/' || id, n.name, year, operator
FROM found f JOIN named USING (facility),
    LATERAL (SELECT DISTINCT name FROM wellbore_name WHERE id = f.id) n,
    LATERAL (SELECT DISTINCT year FROM wellbore_year WHERE id = f.id) y,
    LATERAL (SELECT DISTINCT operator FROM drilled WHERE id = f.id) o
WHERE operator IN (SELECT "cmpLongName" FROM company) ORDER BY 2;
