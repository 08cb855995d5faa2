--
-- PostgreSQL database dump
--

\restrict k0pJOaJiE37EiHUmDRWFpAuHekk01DuqsgziaNV90MtAq2k8XwDCsiOCXfFNErN

-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: plantmark; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA plantmark;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: definitions; Type: TABLE; Schema: plantmark; Owner: -
--

CREATE TABLE plantmark.definitions (
    key text NOT NULL,
    offered double precision NOT NULL,
    threshold double precision NOT NULL,
    sample_time double precision NOT NULL,
    design_key text NOT NULL,
    design text NOT NULL,
    document text NOT NULL
);


--
-- Name: events; Type: TABLE; Schema: plantmark; Owner: -
--

CREATE TABLE plantmark.events (
    id bigint NOT NULL,
    "time" double precision NOT NULL,
    plant text,
    type text NOT NULL,
    token_id text,
    token_name text,
    details text NOT NULL
);


--
-- Name: fleet; Type: TABLE; Schema: plantmark; Owner: -
--

CREATE TABLE plantmark.fleet (
    schema_version bigint NOT NULL,
    revision bigint NOT NULL
);


--
-- Name: plants; Type: TABLE; Schema: plantmark; Owner: -
--

CREATE TABLE plantmark.plants (
    id text NOT NULL,
    definition text NOT NULL,
    setpoint text DEFAULT 'null'::text NOT NULL,
    revision bigint NOT NULL,
    created bigint NOT NULL,
    edited bigint NOT NULL,
    epoch bigint NOT NULL,
    owner text DEFAULT 'local'::text NOT NULL,
    connected bigint DEFAULT 0 NOT NULL,
    client text DEFAULT ''::text NOT NULL,
    dial bigint DEFAULT 0 NOT NULL,
    alarm bigint DEFAULT 0 NOT NULL,
    suspects text DEFAULT '[]'::text NOT NULL,
    alarms bigint DEFAULT 0 NOT NULL,
    acks bigint DEFAULT 0 NOT NULL,
    last_alarm double precision DEFAULT 0 NOT NULL,
    state text DEFAULT '{}'::text NOT NULL
);


--
-- Name: replicas; Type: TABLE; Schema: plantmark; Owner: -
--

CREATE TABLE plantmark.replicas (
    id text NOT NULL,
    seen double precision NOT NULL
);


--
-- Name: tokens; Type: TABLE; Schema: plantmark; Owner: -
--

CREATE TABLE plantmark.tokens (
    id text NOT NULL,
    name text NOT NULL,
    role text NOT NULL,
    plants text NOT NULL,
    hash text NOT NULL,
    created bigint NOT NULL
);


--
-- Data for Name: definitions; Type: TABLE DATA; Schema: plantmark; Owner: -
--

INSERT INTO plantmark.definitions VALUES ('084100b752d042fff80253cd9030c535d51a1af0add0aa2fc4c24b8056581f7e', 1797920055.248388, 27.631021115928547, 1, '5c029e2f2569b25ece8cc17c9b587b119fa5253d53775f37c37d1a98a68244cb', '{"tuning":{"method":"echo","factor":[[-0.010165894154242775,-0.19974146939492743],[0.19974146939492743,-0.010165894154242775]],"lag":1,"correlation":0.0,"gain_tolerance":0.2,"per_sensor":true,"amplitudes":[1.0],"switch":0.0,"spacing":0.0,"patience":1.0},"kld":0.28711690690552827,"curves":{"thresholds":[0.05,0.0604941,0.0731907,0.0885522,0.107138,0.129624,0.15683,0.189745,0.22957,0.277752,0.336047,0.406578,0.491911,0.595154,0.720066,0.871196,1.05404,1.27527,1.54292,1.86676,2.25856,2.73259,3.30611,4.0,4.5,5.0,5.5,6.0,6.5,7.0,7.5,8.0,8.5,9.0,9.5,10.0,10.5,11.0,11.5,12.0,14.0,16.0,18.0,20.0,22.0,24.0,26.0,28.0,30.0,32.0,34.0,36.0],"log_run_lengths":[0.687218,0.734274,0.790034,0.855865,0.933265,1.04692,1.18717,1.3588,1.55391,1.7629,2.00427,2.26633,2.55945,2.89282,3.26904,3.71326,4.20666,4.77434,5.44581,6.23481,7.15091,8.28631,9.58117,11.13,12.2153,13.2851,14.3859,15.4513,16.5852,17.6736,18.7541,19.851,20.9089,21.9664,23.0079,24.0906,25.1733,26.2559,27.3386,28.4212,32.7519,37.0825,41.4131,45.7437,50.0743,54.4049,58.7355,63.0661,67.3967,71.7273,76.0579,80.3885],"delays":[1.68594,1.75156,1.8125,1.88437,1.99375,2.11563,2.20625,2.39219,2.61094,2.85938,3.1,3.3375,3.65156,4.07656,4.55938,5.0375,5.725,6.54219,7.65156,8.86562,10.4203,12.4016,14.5328,17.0469,18.8641,20.6547,22.5531,24.2906,26.2469,28.1891,29.8828,31.5953,33.4116,35.2279,37.0441,38.8602,40.6764,42.4926,44.3088,46.1249,53.3895,60.6542,67.9188,75.1834,82.4481,89.7127,96.9773,104.242,111.507,118.771,126.036,133.3],"sensor_delays":[[1.83333,1.92708,1.98958,2.08333,2.1875,2.39583,2.72917,2.89583,3.16667,3.46875,3.84375,4.35417,5.28125,6.125,7.14583,8.77083,9.57292,11.1667,12.9062,14.6562,17.1875,21.2083,26.2396,31.3021,34.6042,37.8646,41.2917,45.1354,49.4896,53.3646,56.5833,60.2083,63.8121,67.4156,71.019,74.6223,78.2256,81.8288,85.432,89.0352,103.448,117.861,132.273,146.686,161.099,175.511,189.924,204.337,218.75,233.162,247.575,261.988],[1.94792,2.0,2.04167,2.15625,2.44792,2.58333,2.875,3.0625,3.41667,3.80208,4.45833,4.92708,5.35417,6.25,7.54167,9.53125,11.0625,12.8125,15.6146,19.0,22.3229,26.875,33.0312,38.125,42.9006,47.8053,51.4997,55.4361,58.7305,64.5039,68.768,73.4121,77.8116,82.2107,86.6097,91.0086,95.4075,99.8062,104.205,108.604,126.199,143.794,161.389,178.984,196.579,214.174,231.768,249.363,266.958,284.553,302.148,319.743]],"is_rough":false}}', '{"sample_time":1.0,"model":{"A":[[-0.01613,0.0,0.04348,0.0],[0.0,-0.01111,0.0,0.03333],[0.0,0.0,-0.04348,0.0],[0.0,0.0,0.0,-0.03333]],"B":[[0.08325,0.0],[0.0,0.06281],[0.0,0.04786],[0.03122,0.0]],"C":[[1.0,0.0,0.0,0.0],[0.0,1.0,0.0,0.0]],"Q":[0.000025,0.000025,0.000025,0.000025],"R":[0.0001,0.0001],"continuous":true},"inputs":[{"name":"pump1","unit":"V","nominal":3.0,"min":0.0,"max":10.0,"safe":0.0},{"name":"pump2","unit":"V","nominal":3.0,"min":0.0,"max":10.0,"safe":0.0}],"outputs":[{"name":"level1","unit":"cm","nominal":12.4,"min":0.0,"max":20.0},{"name":"level2","unit":"cm","nominal":12.7,"min":0.0,"max":20.0}],"controller":{"type":"lqg","W":[1.0,1.0,0.0,0.0],"U":[0.1,0.1]},"watermark":{"std":[0.2,0.2]},"detector":{"arl_h":1000000000000.0},"on_alarm":"safe"}');
INSERT INTO plantmark.definitions VALUES ('c1ca2bd923d369f85915497921096e7a5616a2e415bff0adbe7aae334bb620e4', 1797920055.344354, 27.631021115928547, 1, '0f03c4a32c516d1f064387084d2f06e9e03f900e2cf6ed84c93224491b7ed65b', '{"tuning":{"method":"joint","factor":[[4.0,0.0],[0.0,4.0]],"lag":1,"correlation":0.0,"gain_tolerance":0.0,"per_sensor":false,"amplitudes":[1.0],"switch":0.0,"spacing":0.0,"patience":1.0},"kld":1.5358851607999195,"curves":{"thresholds":[0.0203858,0.0246156,0.0297231,0.0358904,0.0433372,0.0523292,0.063187,0.0762976,0.0921285,0.111244,0.134326,0.162197,0.195852,0.236489,0.285558,0.344808,0.416352,0.50274,0.607054,0.733011,0.885103,1.06875,1.29051,1.55827,1.8816,2.27201,2.74343,3.31266,4.0,4.5,5.0,5.5,6.0,6.5,7.0,7.5,8.0,8.5,9.0,9.5,10.0,10.5,11.0,11.5,12.0,14.0,16.0,18.0,20.0,22.0,24.0,26.0,28.0,30.0,32.0,34.0,36.0],"log_run_lengths":[1.76283,1.76862,1.77562,1.78406,1.79426,1.80657,1.82141,1.8392,1.86067,1.88649,1.91751,1.95476,1.99947,2.05299,2.11709,2.19391,2.28538,2.39453,2.52428,2.67849,2.86107,3.07736,3.33247,3.63415,3.99005,4.41029,4.90749,5.49692,6.19919,6.70615,7.21042,7.71374,8.21546,8.71702,9.21766,9.71831,10.2185,10.7187,11.2188,11.7187,12.2186,12.7186,13.2184,13.7182,14.2181,16.2172,18.2164,20.2154,22.2145,24.2136,26.2126,28.2117,30.2107,32.2101,34.2101,36.2101,38.2101],"delays":[2.55347,2.55347,2.55621,2.55979,2.56412,2.56934,2.57565,2.58327,2.59251,2.60368,2.61719,2.63356,2.6534,2.67744,2.70663,2.74209,2.78508,2.83748,2.90123,2.9789,3.0736,3.18911,3.32977,3.50114,3.70945,3.96251,4.26944,4.64105,5.09033,5.4172,5.74398,6.07068,6.39718,6.72361,7.04984,7.376,7.7021,8.02803,8.35396,8.67983,9.00559,9.33136,9.65712,9.98278,10.3084,11.6109,12.9133,14.2155,15.5178,16.82,18.1222,19.4243,20.7265,22.0287,23.3309,24.6331,25.9352],"sensor_delays":null,"is_rough":false}}', '{"sample_time":1.0,"model":{"A":[[0.9683,0.0,0.0819,0.0],[0.0,0.978,0.0,0.06377],[0.0,0.0,0.9167,0.0],[0.0,0.0,0.0,0.9355]],"B":[[0.1638,0.004],[0.002,0.1242],[0.0,0.0917],[0.0604,0.0]],"C":[[5.0,0.0,0.0,0.0],[0.0,5.0,0.0,0.0]],"Q":[0.25,0.25,0.25,0.25],"R":[0.5,0.5]},"controller":{"type":"lqg","W":[5.0,5.0,1.0,1.0],"U":[2.0,2.0]},"watermark":{"std":[4.0,4.0]},"detector":{"arl_h":1000000000000.0,"method":"joint"}}');
INSERT INTO plantmark.definitions VALUES ('0c78bf04d6f7711c7c4334eb6f94f81e33795b8536cb02d412fbb14b3f7221b8', 1797920055.384068, 27.631021115928547, 1, '124d68b65111e5a085dafe0093bdd8307f4fac6c2925a65ff78d3367ca5a320d', '{"tuning":{"method":"echo","factor":[[-0.010165894154242775,-0.19974146939492743],[0.19974146939492743,-0.010165894154242775]],"lag":1,"correlation":0.0,"gain_tolerance":0.2,"per_sensor":true,"amplitudes":[1.0],"switch":0.0,"spacing":0.0,"patience":1.0},"kld":0.28711690690552827,"curves":{"thresholds":[0.05,0.0604941,0.0731907,0.0885522,0.107138,0.129624,0.15683,0.189745,0.22957,0.277752,0.336047,0.406578,0.491911,0.595154,0.720066,0.871196,1.05404,1.27527,1.54292,1.86676,2.25856,2.73259,3.30611,4.0,4.5,5.0,5.5,6.0,6.5,7.0,7.5,8.0,8.5,9.0,9.5,10.0,10.5,11.0,11.5,12.0,14.0,16.0,18.0,20.0,22.0,24.0,26.0,28.0,30.0,32.0,34.0,36.0],"log_run_lengths":[0.687218,0.734274,0.790034,0.855865,0.933265,1.04692,1.18717,1.3588,1.55391,1.7629,2.00427,2.26633,2.55945,2.89282,3.26904,3.71326,4.20666,4.77434,5.44581,6.23481,7.15091,8.28631,9.58117,11.13,12.2153,13.2851,14.3859,15.4513,16.5852,17.6736,18.7541,19.851,20.9089,21.9664,23.0079,24.0906,25.1733,26.2559,27.3386,28.4212,32.7519,37.0825,41.4131,45.7437,50.0743,54.4049,58.7355,63.0661,67.3967,71.7273,76.0579,80.3885],"delays":[1.68594,1.75156,1.8125,1.88437,1.99375,2.11563,2.20625,2.39219,2.61094,2.85938,3.1,3.3375,3.65156,4.07656,4.55938,5.0375,5.725,6.54219,7.65156,8.86562,10.4203,12.4016,14.5328,17.0469,18.8641,20.6547,22.5531,24.2906,26.2469,28.1891,29.8828,31.5953,33.4116,35.2279,37.0441,38.8602,40.6764,42.4926,44.3088,46.1249,53.3895,60.6542,67.9188,75.1834,82.4481,89.7127,96.9773,104.242,111.507,118.771,126.036,133.3],"sensor_delays":[[1.83333,1.92708,1.98958,2.08333,2.1875,2.39583,2.72917,2.89583,3.16667,3.46875,3.84375,4.35417,5.28125,6.125,7.14583,8.77083,9.57292,11.1667,12.9062,14.6562,17.1875,21.2083,26.2396,31.3021,34.6042,37.8646,41.2917,45.1354,49.4896,53.3646,56.5833,60.2083,63.8121,67.4156,71.019,74.6223,78.2256,81.8288,85.432,89.0352,103.448,117.861,132.273,146.686,161.099,175.511,189.924,204.337,218.75,233.162,247.575,261.988],[1.94792,2.0,2.04167,2.15625,2.44792,2.58333,2.875,3.0625,3.41667,3.80208,4.45833,4.92708,5.35417,6.25,7.54167,9.53125,11.0625,12.8125,15.6146,19.0,22.3229,26.875,33.0312,38.125,42.9006,47.8053,51.4997,55.4361,58.7305,64.5039,68.768,73.4121,77.8116,82.2107,86.6097,91.0086,95.4075,99.8062,104.205,108.604,126.199,143.794,161.389,178.984,196.579,214.174,231.768,249.363,266.958,284.553,302.148,319.743]],"is_rough":false}}', '{"sample_time":1.0,"model":{"A":[[-0.01613,0.0,0.04348,0.0],[0.0,-0.01111,0.0,0.03333],[0.0,0.0,-0.04348,0.0],[0.0,0.0,0.0,-0.03333]],"B":[[0.08325,0.0],[0.0,0.06281],[0.0,0.04786],[0.03122,0.0]],"C":[[1.0,0.0,0.0,0.0],[0.0,1.0,0.0,0.0]],"Q":[0.000025,0.000025,0.000025,0.000025],"R":[0.0001,0.0001],"continuous":true},"inputs":[{"name":"pump1","unit":"V","nominal":3.0,"min":0.0,"max":10.0,"safe":0.0},{"name":"pump2","unit":"V","nominal":3.0,"min":0.0,"max":10.0,"safe":0.0}],"outputs":[{"name":"level1","unit":"cm","nominal":12.4,"min":0.0,"max":20.0},{"name":"level2","unit":"cm","nominal":12.7,"min":0.0,"max":20.0}],"controller":{"type":"lqg","W":[1.0,1.0,0.0,0.0],"U":[0.1,0.1]},"watermark":{"std":[0.2,0.2]},"detector":{"arl_h":1000000000000.0}}');
INSERT INTO plantmark.definitions VALUES ('560b25a632ec1a2b3bb758f4cd6e2767f37cfc843c12f41ee84052e861fa845a', 1797920055.391542, 32.23619130191664, 1, '0f03c4a32c516d1f064387084d2f06e9e03f900e2cf6ed84c93224491b7ed65b', '{"tuning":{"method":"joint","factor":[[4.0,0.0],[0.0,4.0]],"lag":1,"correlation":0.0,"gain_tolerance":0.0,"per_sensor":false,"amplitudes":[1.0],"switch":0.0,"spacing":0.0,"patience":1.0},"kld":1.5358851607999195,"curves":{"thresholds":[0.0203858,0.0246156,0.0297231,0.0358904,0.0433372,0.0523292,0.063187,0.0762976,0.0921285,0.111244,0.134326,0.162197,0.195852,0.236489,0.285558,0.344808,0.416352,0.50274,0.607054,0.733011,0.885103,1.06875,1.29051,1.55827,1.8816,2.27201,2.74343,3.31266,4.0,4.5,5.0,5.5,6.0,6.5,7.0,7.5,8.0,8.5,9.0,9.5,10.0,10.5,11.0,11.5,12.0,14.0,16.0,18.0,20.0,22.0,24.0,26.0,28.0,30.0,32.0,34.0,36.0],"log_run_lengths":[1.76283,1.76862,1.77562,1.78406,1.79426,1.80657,1.82141,1.8392,1.86067,1.88649,1.91751,1.95476,1.99947,2.05299,2.11709,2.19391,2.28538,2.39453,2.52428,2.67849,2.86107,3.07736,3.33247,3.63415,3.99005,4.41029,4.90749,5.49692,6.19919,6.70615,7.21042,7.71374,8.21546,8.71702,9.21766,9.71831,10.2185,10.7187,11.2188,11.7187,12.2186,12.7186,13.2184,13.7182,14.2181,16.2172,18.2164,20.2154,22.2145,24.2136,26.2126,28.2117,30.2107,32.2101,34.2101,36.2101,38.2101],"delays":[2.55347,2.55347,2.55621,2.55979,2.56412,2.56934,2.57565,2.58327,2.59251,2.60368,2.61719,2.63356,2.6534,2.67744,2.70663,2.74209,2.78508,2.83748,2.90123,2.9789,3.0736,3.18911,3.32977,3.50114,3.70945,3.96251,4.26944,4.64105,5.09033,5.4172,5.74398,6.07068,6.39718,6.72361,7.04984,7.376,7.7021,8.02803,8.35396,8.67983,9.00559,9.33136,9.65712,9.98278,10.3084,11.6109,12.9133,14.2155,15.5178,16.82,18.1222,19.4243,20.7265,22.0287,23.3309,24.6331,25.9352],"sensor_delays":null,"is_rough":false}}', '{"sample_time":1.0,"model":{"A":[[0.9683,0.0,0.0819,0.0],[0.0,0.978,0.0,0.06377],[0.0,0.0,0.9167,0.0],[0.0,0.0,0.0,0.9355]],"B":[[0.1638,0.004],[0.002,0.1242],[0.0,0.0917],[0.0604,0.0]],"C":[[5.0,0.0,0.0,0.0],[0.0,5.0,0.0,0.0]],"Q":[0.25,0.25,0.25,0.25],"R":[0.5,0.5]},"controller":{"type":"lqg","W":[5.0,5.0,1.0,1.0],"U":[2.0,2.0]},"watermark":{"std":[4.0,4.0]},"detector":{"arl_h":100000000000000.0,"method":"joint"}}');


--
-- Data for Name: events; Type: TABLE DATA; Schema: plantmark; Owner: -
--

INSERT INTO plantmark.events VALUES (1, 1797920053.9081156, 'echo-moved', 'plant_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"threshold":27.631021115928547}');
INSERT INTO plantmark.events VALUES (2, 1797920055.2481968, 'echo-in-alarm', 'plant_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"threshold":27.631021115928547}');
INSERT INTO plantmark.events VALUES (3, 1797920055.2564175, 'echo-suspicious', 'plant_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"threshold":27.631021115928547}');
INSERT INTO plantmark.events VALUES (4, 1797920055.3129854, 'joint-retuned', 'plant_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"threshold":27.631021115928547}');
INSERT INTO plantmark.events VALUES (5, 1797920055.3201427, 'joint-in-alarm', 'plant_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"threshold":27.631021115928547}');
INSERT INTO plantmark.events VALUES (6, 1797920055.3280423, 'joint-acknowledged', 'plant_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"threshold":27.631021115928547}');
INSERT INTO plantmark.events VALUES (7, 1797920055.336667, 'never-connected', 'plant_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"threshold":27.631021115928547}');
INSERT INTO plantmark.events VALUES (8, 1797920055.3441553, 'deleted', 'plant_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"threshold":27.631021115928547}');
INSERT INTO plantmark.events VALUES (9, 1797920055.3493187, 'deleted', 'plant_deleted', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{}');
INSERT INTO plantmark.events VALUES (10, 1797920055.353833, NULL, 'token_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"id":"3c9e93821091","name":"viewer","role":"viewer","plants":[]}');
INSERT INTO plantmark.events VALUES (11, 1797920055.3593304, NULL, 'token_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"id":"02acdc94af9c","name":"operator","role":"operator","plants":[]}');
INSERT INTO plantmark.events VALUES (12, 1797920055.3647017, NULL, 'token_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"id":"d8d163042478","name":"admin","role":"admin","plants":[]}');
INSERT INTO plantmark.events VALUES (13, 1797920055.3691404, NULL, 'token_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"id":"4d86958e5d57","name":"gateway","role":"gateway","plants":["echo-moved","echo-in-alarm","echo-suspicious","joint-retuned","joint-in-alarm","joint-acknowledged","never-connected"]}');
INSERT INTO plantmark.events VALUES (14, 1797920055.3737416, NULL, 'token_created', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"id":"99c089e9a33b","name":"admin","role":"admin","plants":[]}');
INSERT INTO plantmark.events VALUES (15, 1797920055.3782523, NULL, 'token_revoked', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"id":"99c089e9a33b","name":"admin","role":"admin","plants":[]}');
INSERT INTO plantmark.events VALUES (16, 1797920055.3838384, 'echo-moved', 'setpoint', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"y":[12.9,13.1]}');
INSERT INTO plantmark.events VALUES (17, 1797920055.3913598, 'joint-retuned', 'retune', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"arl_h":100000000000000.0,"rule":"bound","threshold":32.23619130191664,"expected_arl":911662801025969.6,"expected_delay":23.484684156677925,"previous_threshold":27.631021115928547}');
INSERT INTO plantmark.events VALUES (19, 1797920055.6593695, 'echo-in-alarm', 'alarm', '4d86958e5d57', 'gateway', '{"seq":701,"statistic":28.032952875595488,"threshold":27.631021115928547,"suspects":["level1","level2"]}');
INSERT INTO plantmark.events VALUES (23, 1797920056.2561593, 'joint-acknowledged', 'alarm', '4d86958e5d57', 'gateway', '{"seq":611,"statistic":34.157677805560404,"threshold":27.631021115928547,"suspects":["y1","y2"]}');
INSERT INTO plantmark.events VALUES (25, 1797920056.4629421, 'joint-in-alarm', 'alarm', '4d86958e5d57', 'gateway', '{"seq":611,"statistic":29.66685831080756,"threshold":27.631021115928547,"suspects":["y1","y2"]}');
INSERT INTO plantmark.events VALUES (27, 1797920056.671235, 'joint-acknowledged', 'ack', 'environment', 'PLANTMARK_ADMIN_TOKEN', '{"note":"Ventil prüfen"}');


--
-- Data for Name: fleet; Type: TABLE DATA; Schema: plantmark; Owner: -
--

INSERT INTO plantmark.fleet VALUES (1, 34);


--
-- Data for Name: plants; Type: TABLE DATA; Schema: plantmark; Owner: -
--

INSERT INTO plantmark.plants VALUES ('joint-in-alarm', 'c1ca2bd923d369f85915497921096e7a5616a2e415bff0adbe7aae334bb620e4', 'null', 32, 5, 5, 24, '3d09065813943528', 0, '', 0, 1, '["y1","y2"]', 1, 0, 1797920056.4629421, '{"snapshot":{"version":1,"next_seq":612,"statistic":29.66685831080756,"alarm":true,"suspects":["y1","y2"],"sums":[29.66685831080756],"debt":0.0,"sight":0.9999983904904916,"gain":[43.12296783353751,29.823819360114555],"power":[1.5000288792937102,1.365223522855459],"loudness":[],"held":null,"offsets":[]},"acks":0,"status":"alarm","statistic":29.66685831080756,"samples":612,"missing_samples":1,"last_sample":1797920056.4629276,"echo_gain":-0.4459237199917063,"budget_use":1.0}');
INSERT INTO plantmark.plants VALUES ('joint-retuned', '560b25a632ec1a2b3bb758f4cd6e2767f37cfc843c12f41ee84052e861fa845a', 'null', 31, 4, 17, 21, '3d09065813943528', 0, '', 0, 0, '[]', 0, 0, 0, '{"snapshot":{"version":1,"next_seq":401,"statistic":0.0,"alarm":false,"suspects":[],"sums":[0.0],"debt":0.0,"sight":0.9986937642276061,"gain":[-6.073288329658906,54.67214599383641],"power":[1.0359290694037233,1.035587189155135],"loudness":[],"held":null,"offsets":[]},"acks":0,"status":"ok","statistic":0.0,"samples":401,"missing_samples":1,"last_sample":1797920056.0512967,"echo_gain":1.1110856034504955,"budget_use":1.0}');
INSERT INTO plantmark.plants VALUES ('echo-in-alarm', '084100b752d042fff80253cd9030c535d51a1af0add0aa2fc4c24b8056581f7e', 'null', 29, 2, 2, 18, '3d09065813943528', 0, '', 0, 1, '["level1","level2"]', 1, 0, 1797920055.6593695, '{"snapshot":{"version":1,"next_seq":702,"statistic":28.032952875595488,"alarm":true,"suspects":["level1","level2"],"sums":[28.726091840694338,17.706976441545038,11.820901578980969],"debt":0.0,"sight":0.9999999075838348,"gain":[57.86852695889884,61.9601909252611],"power":[3.833596290342682,2.4383235706370443],"loudness":[0.809111345253094,0.8466700395997627,0.7627774593427251],"held":null,"offsets":[]},"acks":0,"status":"alarm","statistic":28.032952875595488,"samples":702,"missing_samples":1,"last_sample":1797920055.6593475,"echo_gain":0.06603698124974777,"budget_use":0.998524984820555}');
INSERT INTO plantmark.plants VALUES ('echo-suspicious', '0c78bf04d6f7711c7c4334eb6f94f81e33795b8536cb02d412fbb14b3f7221b8', 'null', 30, 3, 3, 26, '3d09065813943528', 0, '', 0, 0, '[]', 0, 0, 0, '{"snapshot":{"version":1,"next_seq":612,"statistic":5.116882007135447,"alarm":false,"suspects":[],"sums":[5.684188203538533,1.5999822860205881,4.303347440457455],"debt":0.0,"sight":0.9999983904904914,"gain":[6.130622597513639,50.48311165797725],"power":[1.3690200121995664,1.8336794783060268],"loudness":[0.40781610209011054,0.28469547605899276,0.5545605251123282],"held":null,"offsets":[]},"acks":0,"status":"ok","statistic":5.116882007135447,"samples":612,"missing_samples":1,"last_sample":1797920056.666524,"echo_gain":0.8785609207481392,"budget_use":1.0}');
INSERT INTO plantmark.plants VALUES ('echo-moved', '0c78bf04d6f7711c7c4334eb6f94f81e33795b8536cb02d412fbb14b3f7221b8', '[12.9,13.1]', 28, 1, 16, 20, '3d09065813943528', 0, '', 0, 0, '[]', 0, 0, 0, '{"snapshot":{"version":1,"next_seq":401,"statistic":0.021376662482166124,"alarm":false,"suspects":[],"sums":[0.0,0.08289444114173039,0.0],"debt":0.0,"sight":0.9986936688302742,"gain":[-2.3033032131797864,49.89706120770862],"power":[1.121615844363542,0.8779961858569881],"loudness":[0.31374577294304884,0.2925293494724788,0.3389615801376101],"held":null,"offsets":[]},"acks":0,"status":"ok","statistic":0.021376662482166124,"samples":401,"missing_samples":1,"last_sample":1797920055.8677685,"echo_gain":1.0461610996205113,"budget_use":1.0}');
INSERT INTO plantmark.plants VALUES ('joint-acknowledged', 'c1ca2bd923d369f85915497921096e7a5616a2e415bff0adbe7aae334bb620e4', 'null', 33, 6, 6, 22, '3d09065813943528', 0, '', 0, 0, '[]', 1, 1, 1797920056.2561593, '{"snapshot":{"version":1,"next_seq":612,"statistic":0.0,"alarm":false,"suspects":[],"sums":[0.0],"debt":0.0,"sight":1.0,"gain":[0.0,0.0],"power":[1.0,1.0],"loudness":[],"held":null,"offsets":[]},"acks":1,"status":"warming_up","statistic":0.0,"samples":612,"missing_samples":1,"last_sample":1797920056.2561438,"echo_gain":null,"budget_use":1.0}');
INSERT INTO plantmark.plants VALUES ('never-connected', 'c1ca2bd923d369f85915497921096e7a5616a2e415bff0adbe7aae334bb620e4', 'null', 34, 7, 7, 34, '3d09065813943528', 0, '', 0, 0, '[]', 0, 0, 0, '{"snapshot":{"version":1,"next_seq":0,"statistic":0.0,"alarm":false,"suspects":[],"sums":[0.0],"debt":0.0,"sight":1.0,"gain":[0.0,0.0],"power":[1.0,1.0],"loudness":[],"held":null,"offsets":[]},"acks":0,"status":"warming_up","statistic":0.0,"samples":0,"missing_samples":0,"last_sample":0.0,"echo_gain":null,"budget_use":0.0}');


--
-- Data for Name: replicas; Type: TABLE DATA; Schema: plantmark; Owner: -
--



--
-- Data for Name: tokens; Type: TABLE DATA; Schema: plantmark; Owner: -
--

INSERT INTO plantmark.tokens VALUES ('3c9e93821091', 'viewer', 'viewer', '[]', '4df4855a5b66ed4274f8ab187363d39264ddccf94ea2d0df5e1a2237fbc394b3', 10);
INSERT INTO plantmark.tokens VALUES ('02acdc94af9c', 'operator', 'operator', '[]', 'd6afa57c0d8bbad167704d8e6de53ce7b2b95c8ea678071bedf6a56b7276370e', 11);
INSERT INTO plantmark.tokens VALUES ('d8d163042478', 'admin', 'admin', '[]', '23fb88389479aa36cf4bf4753b543317feea875a977a31b6fbc396eceef19c2c', 12);
INSERT INTO plantmark.tokens VALUES ('4d86958e5d57', 'gateway', 'gateway', '["echo-moved","echo-in-alarm","echo-suspicious","joint-retuned","joint-in-alarm","joint-acknowledged","never-connected"]', '150e8ac01b494bf29abdaf48a991bf9108659ba130ab1af0cb003b400f88a384', 13);


--
-- Name: definitions definitions_pkey; Type: CONSTRAINT; Schema: plantmark; Owner: -
--

ALTER TABLE ONLY plantmark.definitions
    ADD CONSTRAINT definitions_pkey PRIMARY KEY (key);


--
-- Name: events events_pkey; Type: CONSTRAINT; Schema: plantmark; Owner: -
--

ALTER TABLE ONLY plantmark.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (id);


--
-- Name: plants plants_pkey; Type: CONSTRAINT; Schema: plantmark; Owner: -
--

ALTER TABLE ONLY plantmark.plants
    ADD CONSTRAINT plants_pkey PRIMARY KEY (id);


--
-- Name: replicas replicas_pkey; Type: CONSTRAINT; Schema: plantmark; Owner: -
--

ALTER TABLE ONLY plantmark.replicas
    ADD CONSTRAINT replicas_pkey PRIMARY KEY (id);


--
-- Name: tokens tokens_pkey; Type: CONSTRAINT; Schema: plantmark; Owner: -
--

ALTER TABLE ONLY plantmark.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (id);


--
-- Name: events_by_plant; Type: INDEX; Schema: plantmark; Owner: -
--

CREATE INDEX events_by_plant ON plantmark.events USING btree (plant, id);


--
-- Name: events_by_time; Type: INDEX; Schema: plantmark; Owner: -
--

CREATE INDEX events_by_time ON plantmark.events USING btree ("time");


--
-- Name: plants_by_revision; Type: INDEX; Schema: plantmark; Owner: -
--

CREATE INDEX plants_by_revision ON plantmark.plants USING btree (revision);


--
-- PostgreSQL database dump complete
--

\unrestrict k0pJOaJiE37EiHUmDRWFpAuHekk01DuqsgziaNV90MtAq2k8XwDCsiOCXfFNErN

