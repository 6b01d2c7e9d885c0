CREATE TABLE IF NOT EXISTS casbin_rule (
  id integer PRIMARY KEY AUTOINCREMENT,
  ptype text,
  v0 text,
  v1 text,
  v2 text,
  v3 text,
  v4 text,
  v5 text
);
CREATE UNIQUE INDEX IF NOT EXISTS idx_casbin_rule ON casbin_rule (ptype, v0, v1, v2, v3, v4, v5);
CREATE INDEX IF NOT EXISTS rbackit_rule_by_v1 ON casbin_rule (ptype, v1, v2, v0);
CREATE INDEX IF NOT EXISTS rbackit_rule_by_v2 ON casbin_rule (ptype, v2, v0, v1);
CREATE TABLE IF NOT EXISTS rbackit_applied (
  id integer PRIMARY KEY AUTOINCREMENT,
  ptype text,
  v0 text,
  v1 text,
  v2 text,
  v3 text,
  v4 text,
  v5 text
);
CREATE UNIQUE INDEX IF NOT EXISTS rbackit_applied_cells ON rbackit_applied (ptype, v0, v1, v2, v3, v4, v5);
CREATE TABLE IF NOT EXISTS rbackit_orgs (
  org text NOT NULL PRIMARY KEY,
  primary_owner text NOT NULL DEFAULT '',
  deleted boolean NOT NULL DEFAULT FALSE,
  locks bigint NOT NULL DEFAULT 0,
  behind bigint NOT NULL DEFAULT 0
);
CREATE TABLE IF NOT EXISTS rbackit_teams (
  org text NOT NULL,
  user_id text NOT NULL,
  team text NOT NULL,
  PRIMARY KEY (org, user_id, team)
);
CREATE INDEX IF NOT EXISTS rbackit_teams_by_team ON rbackit_teams (org, team, user_id);
CREATE TABLE IF NOT EXISTS rbackit_changes (
  id integer PRIMARY KEY AUTOINCREMENT,
  batch bigint NOT NULL,
  org text NOT NULL,
  token text NOT NULL
);
CREATE INDEX IF NOT EXISTS rbackit_changes_by_batch ON rbackit_changes (batch);
CREATE TABLE IF NOT EXISTS rbackit_events (
  id integer PRIMARY KEY AUTOINCREMENT,
  unix_nano bigint NOT NULL,
  type text NOT NULL,
  org text NOT NULL,
  user_id text NOT NULL,
  role text NOT NULL,
  action text NOT NULL,
  endpoint text NOT NULL,
  ip text NOT NULL,
  target text NOT NULL,
  detail text NOT NULL,
  resource_id text NOT NULL,
  user_org text NOT NULL,
  resource_org text NOT NULL,
  outsider boolean NOT NULL
);
CREATE INDEX IF NOT EXISTS rbackit_events_by_time ON rbackit_events (unix_nano, id);
CREATE INDEX IF NOT EXISTS rbackit_events_by_org ON rbackit_events (org, unix_nano, id);
CREATE INDEX IF NOT EXISTS rbackit_events_by_org_type ON rbackit_events (org, type, unix_nano, id);
CREATE INDEX IF NOT EXISTS rbackit_events_by_type ON rbackit_events (type, unix_nano, id);
CREATE INDEX IF NOT EXISTS rbackit_events_by_user ON rbackit_events (user_id, unix_nano, id);
CREATE TABLE IF NOT EXISTS rbackit_settings (
  name text NOT NULL PRIMARY KEY,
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
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (1, 'p', 'reader', '*', 'notes', 'read', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (2, 'p', 'editor', '*', 'notes', 'update', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (3, 'p', 'editor', '*', 'members', 'update:team', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (4, 'p', 'owner', '*', 'billing', 'read', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (5, 'g', 'owner', 'editor', '*', '', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (6, 'g', 'editor', 'reader', '*', '', '', '');
INSERT INTO rbackit_applied (id, ptype, v0, v1, v2, v3, v4, v5) VALUES (7, 'g', 'super_admin', 'owner', '*', '', '', '');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 1, '*', 'IXR5ZS2DSC6CXPUJZ6YRAL7QJI');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 2, 'acme', 'S2WAYXSYY5BVPTAWOYBHTFW35Y');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 3, 'acme', 'ZRJWYSXWWAJM7E6HGL5S52M7CE');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 4, 'acme', 'JWEGM5OTIJUEB3MVPKM3XNJIOX');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 5, 'acme', 'LTDMV5GH2WED3PFXYCEQVIVEOF');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 6, 'acme', 'BSMAKCQY5EQRTNQ64QDAVY6DUA');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 7, 'acme', 'RE4WTTOEKVZ6VGFE3HK7DA6I5T');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 8, 'ACME', '52OFXH4ZC6XBAX4FLJY2XQSVYI');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 9, 'gone', 'QDFQASFOYUHXV7ZO4WRP2JDUQB');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 10, 'gone', 'ZDLMC5FPUHKW4IBWH4554R64JP');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 11, '*', 'OI7AQWZUJJHLS5I4LBXMIBPNAZ');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'rules added: 7, removed: 0; +g, owner, editor, *; +g, editor, reader, *; +g, super_admin, owner, *; +p, reader, *, notes, read; +p, editor, *, notes, update; +p, editor, *, members, update:team; +p, owner, *, billing, read', '', 1, '', '', 0, '', '', '', 'policy.csv', 'POLICY_APPLIED', 1798166575954002464, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 2, '', 'acme', 0, '', '', '', 'ann', 'ORG_CREATED', 1798166575956145591, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'inherits: reader; permissions: billing:read', '', 3, '', 'acme', 0, '', '', '', 'support', 'ROLE_SAVED', 1798166575957591387, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'as reader', '', 4, '', 'acme', 0, '', '', '', 'bob', 'MEMBER_ADDED', 1798166575959277031, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'from ann', '', 5, '', 'acme', 0, '', '', '', 'bob', 'ORG_TRANSFERRED', 1798166575960446475, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'as editor, support', '', 6, '', 'acme', 0, '', '', '', 'Zoë', 'MEMBER_ADDED', 1798166575963629773, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'teams: from none to blue, red', '', 7, '', 'acme', 0, '', '', '', 'Zoë', 'MEMBER_CHANGED', 1798166575965001720, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 8, '', 'ACME', 0, '', '', '', 'cat', 'ORG_CREATED', 1798166575966021090, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 9, '', 'gone', 0, '', '', '', 'cat', 'ORG_CREATED', 1798166575967291695, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 10, '', 'gone', 0, '', '', '', '', 'ORG_DELETED', 1798166575968371836, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'global roles: from none to super_admin', '', 11, '', '', 0, '', '', '', 'root', 'MEMBER_CHANGED', 1798166575969250206, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('members:delete', 'You need the permission members:delete', '', 12, '', 'acme', 0, '', '', 'editor,support', '', 'AUTHORIZATION_FAILED', 1798166575971177971, 'Zoë', '');
INSERT INTO rbackit_orgs (behind, deleted, locks, org, primary_owner) VALUES (0, 0, 2, '*', '');
INSERT INTO rbackit_orgs (behind, deleted, locks, org, primary_owner) VALUES (0, 0, 1, 'ACME', 'cat');
INSERT INTO rbackit_orgs (behind, deleted, locks, org, primary_owner) VALUES (0, 0, 6, 'acme', 'bob');
INSERT INTO rbackit_orgs (behind, deleted, locks, org, primary_owner) VALUES (0, 1, 3, 'gone', '');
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
INSERT INTO rbackit_settings (name, value) VALUES ('policy_revision', 'L25W6XMZAZJ57OURSZXCSQHTGJ');
INSERT INTO rbackit_state (format, id, last_batch) VALUES (1, 1, 0);
INSERT INTO rbackit_teams (org, team, user_id) VALUES ('acme', 'blue', 'Zoë');
INSERT INTO rbackit_teams (org, team, user_id) VALUES ('acme', 'red', 'Zoë');
