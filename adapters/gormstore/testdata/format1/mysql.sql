CREATE TABLE IF NOT EXISTS casbin_rule (
  id bigint unsigned AUTO_INCREMENT PRIMARY KEY,
  ptype varchar(100),
  v0 varchar(100),
  v1 varchar(100),
  v2 varchar(100),
  v3 varchar(100),
  v4 varchar(100),
  v5 varchar(100)
) ENGINE=InnoDB CHARACTER SET utf8mb4 /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */;
ALTER TABLE casbin_rule CONVERT TO CHARACTER SET utf8mb4 /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */;
CREATE UNIQUE INDEX /*M! IF NOT EXISTS */ idx_casbin_rule ON casbin_rule (ptype, v0, v1, v2, v3, v4, v5);
CREATE INDEX /*M! IF NOT EXISTS */ rbackit_rule_by_v1 ON casbin_rule (ptype, v1, v2, v0);
CREATE INDEX /*M! IF NOT EXISTS */ rbackit_rule_by_v2 ON casbin_rule (ptype, v2, v0, v1);
CREATE TABLE IF NOT EXISTS rbackit_applied (
  id bigint unsigned AUTO_INCREMENT PRIMARY KEY,
  ptype varchar(100),
  v0 varchar(100),
  v1 varchar(100),
  v2 varchar(100),
  v3 varchar(100),
  v4 varchar(100),
  v5 varchar(100)
) ENGINE=InnoDB CHARACTER SET utf8mb4 /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */;
CREATE UNIQUE INDEX /*M! IF NOT EXISTS */ rbackit_applied_cells ON rbackit_applied (ptype, v0, v1, v2, v3, v4, v5);
CREATE TABLE IF NOT EXISTS rbackit_orgs (
  org varchar(100) NOT NULL PRIMARY KEY,
  primary_owner varchar(100) NOT NULL DEFAULT '',
  deleted boolean NOT NULL DEFAULT FALSE,
  locks bigint NOT NULL DEFAULT 0,
  behind bigint NOT NULL DEFAULT 0
) ENGINE=InnoDB CHARACTER SET utf8mb4 /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */;
CREATE TABLE IF NOT EXISTS rbackit_teams (
  org varchar(100) NOT NULL,
  user_id varchar(100) NOT NULL,
  team varchar(100) NOT NULL,
  PRIMARY KEY (org, user_id, team)
) ENGINE=InnoDB CHARACTER SET utf8mb4 /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */;
CREATE INDEX /*M! IF NOT EXISTS */ rbackit_teams_by_team ON rbackit_teams (org, team, user_id);
CREATE TABLE IF NOT EXISTS rbackit_changes (
  id bigint AUTO_INCREMENT PRIMARY KEY,
  batch bigint NOT NULL,
  org varchar(100) NOT NULL,
  token varchar(100) NOT NULL
) ENGINE=InnoDB CHARACTER SET utf8mb4 /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */;
CREATE INDEX /*M! IF NOT EXISTS */ rbackit_changes_by_batch ON rbackit_changes (batch);
CREATE TABLE IF NOT EXISTS rbackit_events (
  id bigint AUTO_INCREMENT PRIMARY KEY,
  unix_nano bigint NOT NULL,
  type varchar(255) NOT NULL,
  org varchar(255) NOT NULL,
  user_id varchar(255) NOT NULL,
  role varchar(255) NOT NULL,
  action varchar(255) NOT NULL,
  endpoint varchar(255) NOT NULL,
  ip varchar(255) NOT NULL,
  target varchar(255) NOT NULL,
  detail mediumtext NOT NULL,
  resource_id varchar(255) NOT NULL,
  user_org varchar(255) NOT NULL,
  resource_org varchar(255) NOT NULL,
  outsider boolean NOT NULL
) ENGINE=InnoDB CHARACTER SET utf8mb4 /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */;
CREATE INDEX /*M! IF NOT EXISTS */ rbackit_events_by_time ON rbackit_events (unix_nano, id);
CREATE INDEX /*M! IF NOT EXISTS */ rbackit_events_by_org ON rbackit_events (org, unix_nano, id);
CREATE INDEX /*M! IF NOT EXISTS */ rbackit_events_by_org_type ON rbackit_events (org, type, unix_nano, id);
CREATE INDEX /*M! IF NOT EXISTS */ rbackit_events_by_type ON rbackit_events (type, unix_nano, id);
CREATE INDEX /*M! IF NOT EXISTS */ rbackit_events_by_user ON rbackit_events (user_id, unix_nano, id);
CREATE TABLE IF NOT EXISTS rbackit_settings (
  name varchar(255) NOT NULL PRIMARY KEY,
  value mediumtext NOT NULL
) ENGINE=InnoDB CHARACTER SET utf8mb4 /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */;
CREATE TABLE IF NOT EXISTS rbackit_state (
  id bigint NOT NULL PRIMARY KEY,
  format bigint NOT NULL,
  last_batch bigint NOT NULL
) ENGINE=InnoDB CHARACTER SET utf8mb4 /*M! COLLATE utf8mb4_nopad_bin */ /*!80017 COLLATE utf8mb4_0900_bin */;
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
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 1, '*', '7BP2WJIKJJCKER47OGLQFGT2PS');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 2, 'acme', 'MRK6VZ2JR7RS2MTMMD3MBIMTKQ');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 3, 'acme', '4AGWDOELGBGOXAC3J35XLGAVBN');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 4, 'acme', 'Z3JKAU3N6GVVG3KNNVQSQZ4HSG');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 5, 'acme', 'FRELAARK7OGWYAXBSKKGFZO5SR');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 6, 'acme', 'LO2KVMNUGFDEF733QMJWOOTGOO');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 7, 'acme', 'SC7KUCKZS27ODNL2HZGOATLJEI');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 8, 'ACME', 'VKHRSYJO66WL342TFHX65JLQS6');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 9, 'gone', 'UXWWBOZSGYZA5CM5UEYXKDIWGJ');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 10, 'gone', '2YDJAMLH4C4HYVP5OS2Y5RHEPU');
INSERT INTO rbackit_changes (batch, id, org, token) VALUES (9223372036854775807, 11, '*', 'CCDESRBY767KGJ72UGAXYPEVBL');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'rules added: 7, removed: 0; +g, owner, editor, *; +g, editor, reader, *; +g, super_admin, owner, *; +p, reader, *, notes, read; +p, editor, *, notes, update; +p, editor, *, members, update:team; +p, owner, *, billing, read', '', 1, '', '', 0, '', '', '', 'policy.csv', 'POLICY_APPLIED', 1798166576182200199, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 2, '', 'acme', 0, '', '', '', 'ann', 'ORG_CREATED', 1798166576189185677, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'inherits: reader; permissions: billing:read', '', 3, '', 'acme', 0, '', '', '', 'support', 'ROLE_SAVED', 1798166576193582525, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'as reader', '', 4, '', 'acme', 0, '', '', '', 'bob', 'MEMBER_ADDED', 1798166576197544951, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'from ann', '', 5, '', 'acme', 0, '', '', '', 'bob', 'ORG_TRANSFERRED', 1798166576204850802, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'as editor, support', '', 6, '', 'acme', 0, '', '', '', 'Zoë', 'MEMBER_ADDED', 1798166576210987194, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'teams: from none to blue, red', '', 7, '', 'acme', 0, '', '', '', 'Zoë', 'MEMBER_CHANGED', 1798166576215191765, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 8, '', 'ACME', 0, '', '', '', 'cat', 'ORG_CREATED', 1798166576218695170, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 9, '', 'gone', 0, '', '', '', 'cat', 'ORG_CREATED', 1798166576223512045, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', '', '', 10, '', 'gone', 0, '', '', '', '', 'ORG_DELETED', 1798166576227153446, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('', 'global roles: from none to super_admin', '', 11, '', '', 0, '', '', '', 'root', 'MEMBER_CHANGED', 1798166576230450784, '', '');
INSERT INTO rbackit_events (action, detail, endpoint, id, ip, org, outsider, resource_id, resource_org, role, target, type, unix_nano, user_id, user_org) VALUES ('members:delete', 'You need the permission members:delete', '', 12, '', 'acme', 0, '', '', 'editor,support', '', 'AUTHORIZATION_FAILED', 1798166576236971549, 'Zoë', '');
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
INSERT INTO rbackit_settings (name, value) VALUES ('policy_revision', '35SEVKQLCDRPQF552H4ITYRLVT');
INSERT INTO rbackit_state (format, id, last_batch) VALUES (1, 1, 0);
INSERT INTO rbackit_teams (org, team, user_id) VALUES ('acme', 'blue', 'Zoë');
INSERT INTO rbackit_teams (org, team, user_id) VALUES ('acme', 'red', 'Zoë');
