CREATE TABLE IF NOT EXISTS casbin_rule (
  id bigserial PRIMARY KEY,
  ptype varchar(100),
  v0 varchar(100),
  v1 varchar(100),
  v2 varchar(100),
  v3 varchar(100),
  v4 varchar(100),
  v5 varchar(100)
);
CREATE UNIQUE INDEX IF NOT EXISTS idx_casbin_rule ON casbin_rule (ptype, v0, v1, v2, v3, v4, v5);
CREATE INDEX IF NOT EXISTS rbackit_rule_by_v1 ON casbin_rule (ptype, v1, v2 text_pattern_ops, v0 text_pattern_ops);
CREATE INDEX IF NOT EXISTS rbackit_rule_by_v2 ON casbin_rule (ptype, v2 text_pattern_ops, v0 text_pattern_ops, v1);
CREATE TABLE IF NOT EXISTS rbackit_applied (
  id bigserial PRIMARY KEY,
  ptype varchar(100),
  v0 varchar(100),
  v1 varchar(100),
  v2 varchar(100),
  v3 varchar(100),
  v4 varchar(100),
  v5 varchar(100)
);
CREATE UNIQUE INDEX IF NOT EXISTS rbackit_applied_cells ON rbackit_applied (ptype, v0, v1, v2, v3, v4, v5);
CREATE TABLE IF NOT EXISTS rbackit_orgs (
  org varchar(100) NOT NULL PRIMARY KEY,
  primary_owner varchar(100) NOT NULL DEFAULT '',
  deleted boolean NOT NULL DEFAULT FALSE,
  locks bigint NOT NULL DEFAULT 0,
  behind bigint NOT NULL DEFAULT 0
);
CREATE TABLE IF NOT EXISTS rbackit_teams (
  org varchar(100) NOT NULL,
  user_id varchar(100) NOT NULL,
  team varchar(100) NOT NULL,
  PRIMARY KEY (org, user_id, team)
);
CREATE INDEX IF NOT EXISTS rbackit_teams_by_team ON rbackit_teams (org, team, user_id);
CREATE TABLE IF NOT EXISTS rbackit_changes (
  id bigserial PRIMARY KEY,
  batch bigint NOT NULL,
  org varchar(100) NOT NULL,
  token varchar(100) NOT NULL
);
CREATE INDEX IF NOT EXISTS rbackit_changes_by_batch ON rbackit_changes (batch);
CREATE TABLE IF NOT EXISTS rbackit_events (
  id bigserial PRIMARY KEY,
  unix_nano bigint NOT NULL,
  type varchar(255) NOT NULL,
  org varchar(255) NOT NULL,
  user_id varchar(255) NOT NULL,
  role varchar(255) NOT NULL,
  action varchar(255) NOT NULL,
  endpoint varchar(255) NOT NULL,
  ip varchar(255) NOT NULL,
  target varchar(255) NOT NULL,
  detail text NOT NULL,
  resource_id varchar(255) NOT NULL,
  user_org varchar(255) NOT NULL,
  resource_org varchar(255) NOT NULL,
  outsider boolean NOT NULL
);
CREATE INDEX IF NOT EXISTS rbackit_events_by_time ON rbackit_events (unix_nano, id);
CREATE INDEX IF NOT EXISTS rbackit_events_by_org ON rbackit_events (org, unix_nano, id);
CREATE INDEX IF NOT EXISTS rbackit_events_by_org_type ON rbackit_events (org, type, unix_nano, id);
CREATE INDEX IF NOT EXISTS rbackit_events_by_type ON rbackit_events (type, unix_nano, id);
CREATE INDEX IF NOT EXISTS rbackit_events_by_user ON rbackit_events (user_id, unix_nano, id);
CREATE TABLE IF NOT EXISTS rbackit_settings (
  name varchar(255) NOT NULL PRIMARY KEY,
  value text NOT NULL
);
CREATE TABLE IF NOT EXISTS rbackit_state (
  id bigint NOT NULL PRIMARY KEY,
  format bigint NOT NULL,
  last_batch bigint NOT NULL
);
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (1, 'p', 'reader', '*', 'notes', 'read', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (2, 'p', 'editor', '*', 'notes', 'update', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (3, 'p', 'editor', '*', 'members', 'update:team', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (4, 'p', 'owner', '*', 'billing', 'read', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (5, 'g', 'owner', 'editor', '*', '', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (6, 'g', 'editor', 'reader', '*', '', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (7, 'g', 'super_admin', 'owner', '*', '', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (8, 'g', 'user:ann', 'owner', 'acme', '', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (9, 'p', 'custom:support', 'acme', 'billing', 'read', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (10, 'g', 'custom:support', 'reader', 'acme', '', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (11, 'g', 'user:bob', 'owner', 'acme', '', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (12, 'g', 'user:Zoë', 'custom:support', 'acme', '', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (13, 'g', 'user:Zoë', 'editor', 'acme', '', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (14, 'g', 'user:cat', 'owner', 'ACME', '', '', '');
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (16, 'g', 'user:root', 'super_admin', '*', '', '', '');
SELECT setval(pg_get_serial_sequence('casbin_rule', 'id'), MAX(id)) FROM casbin_rule;
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (1, 'p', 'reader', '*', 'notes', 'read', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (2, 'p', 'editor', '*', 'notes', 'update', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (3, 'p', 'editor', '*', 'members', 'update:team', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (4, 'p', 'owner', '*', 'billing', 'read', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (5, 'g', 'owner', 'editor', '*', '', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (6, 'g', 'editor', 'reader', '*', '', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (7, 'g', 'super_admin', 'owner', '*', '', '', '');
SELECT setval(pg_get_serial_sequence('rbackit_applied', 'id'), MAX(id)) FROM rbackit_applied;
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 1, '*', 'PQUE7IN64FESVOU6JAT3B2E7BI');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 2, 'acme', 'SJU34ECNF5DJ2XEOWGVTXG24RG');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 3, 'acme', 'KQMTATZWGX2DETXSPXDBEO6ZAZ');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 4, 'acme', 'CUYMYY2K6TQ2ZCDHBCHAZPAADP');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 5, 'acme', 'GLXZKOKG7VGYQZK7LLWGJ6N2E3');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 6, 'acme', 'FSDJEIKR6P2JM2QUMUM2XBW3R2');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 7, 'acme', 'VALHCCIOOEUZFPR2D7DC4YCOSK');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 8, 'ACME', 'UMBA5PLMPEYSL2DXQERGRZRWFR');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 9, 'gone', 'BGVXFTPN3MCCQAT2B4MCFENNZZ');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 10, 'gone', 'TQWV64QJISAKUOV4RZEJMXXSTQ');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 11, '*', 'MRF5SOZCPROMZJLRXBY2F5YVG4');
SELECT setval(pg_get_serial_sequence('rbackit_changes', 'id'), MAX(id)) FROM rbackit_changes;
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'rules added: 7, removed: 0; +g, owner, editor, *; +g, editor, reader, *; +g, super_admin, owner, *; +p, reader, *, notes, read; +p, editor, *, notes, update; +p, editor, *, members, update:team; +p, owner, *, billing, read', '', 1, '', '', false, '', '', '', 'policy.csv', 'POLICY_APPLIED', 1798166576058034332, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 2, '', 'acme', false, '', '', '', 'ann', 'ORG_CREATED', 1798166576065241671, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'inherits: reader; permissions: billing:read', '', 3, '', 'acme', false, '', '', '', 'support', 'ROLE_SAVED', 1798166576069178653, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'as reader', '', 4, '', 'acme', false, '', '', '', 'bob', 'MEMBER_ADDED', 1798166576072372577, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'from ann', '', 5, '', 'acme', false, '', '', '', 'bob', 'ORG_TRANSFERRED', 1798166576075177691, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'as editor, support', '', 6, '', 'acme', false, '', '', '', 'Zoë', 'MEMBER_ADDED', 1798166576079172379, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'teams: from none to blue, red', '', 7, '', 'acme', false, '', '', '', 'Zoë', 'MEMBER_CHANGED', 1798166576082363899, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 8, '', 'ACME', false, '', '', '', 'cat', 'ORG_CREATED', 1798166576084904248, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 9, '', 'gone', false, '', '', '', 'cat', 'ORG_CREATED', 1798166576087650744, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 10, '', 'gone', false, '', '', '', '', 'ORG_DELETED', 1798166576090077999, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'global roles: from none to super_admin', '', 11, '', '', false, '', '', '', 'root', 'MEMBER_CHANGED', 1798166576092904361, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('members:delete', 'You need the permission members:delete', '', 12, '', 'acme', false, '', '', 'editor,support', '', 'AUTHORIZATION_FAILED', 1798166576096303360, 'Zoë', '');
SELECT setval(pg_get_serial_sequence('rbackit_events', 'id'), MAX(id)) FROM rbackit_events;
INSERT INTO rbackit_orgs (behind, deleted, locks, org, primary_owner) VALUES (0, false, 2, '*', '');
INSERT INTO rbackit_orgs (behind, deleted, locks, org, primary_owner) VALUES (0, false, 1, 'ACME', 'cat');
INSERT INTO rbackit_orgs (behind, deleted, locks, org, primary_owner) VALUES (0, false, 6, 'acme', 'bob');
INSERT INTO rbackit_orgs (behind, deleted, locks, org, primary_owner) VALUES (0, true, 3, 'gone', '');
INSERT INTO rbackit_settings (name, value) VALUES ('model', '[request_definition]
r = sub, dom, obj, act

[policy_definition]
p = sub, dom, obj, act

[role_definition]
g = _, _, _

[policy_effect]
e = some(where (p.eft == allow))

[matchers]
m = (p.obj == "*" || r.obj == p.obj) && (p.act == "*" || r.act == p.act || keyMatch(r.act, p.act + ":*")) && keyMatch(r.dom, p.dom) && g(r.sub, p.sub, r.dom)
');
INSERT INTO rbackit_settings (name, value) VALUES ('policy_revision', 'DEEXGZS6F7WA2BXC6KGI7YLUUV');
INSERT INTO rbackit_state (format, id, last_batch) VALUES (1, 1, 0);
SELECT setval(pg_get_serial_sequence('rbackit_state', 'id'), MAX(id)) FROM rbackit_state;
INSERT INTO rbackit_teams (org, team, user_id) VALUES ('acme', 'blue', 'Zoë');
INSERT INTO rbackit_teams (org, team, user_id) VALUES ('acme', 'red', 'Zoë');
