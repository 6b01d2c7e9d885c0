-- The SQLite database that release aafb907 seeded.
PRAGMA foreign_keys = OFF;
BEGIN TRANSACTION;
CREATE TABLE `accounts` (`id` text,`email` text,`name` text,`password_hash` text,`default_org` text,PRIMARY KEY (`id`));
INSERT INTO "accounts" VALUES('user-1','founder@mail.test','Founder','$2a$10$7.EG163SVo.yMTg5F13wK.PEm8XnKUIZsqklCY2khMC6H4ZnDwLKe','mail-1');
INSERT INTO "accounts" VALUES('user-2','owner@mail.test','Owner','$2a$10$7.EG163SVo.yMTg5F13wK.PEm8XnKUIZsqklCY2khMC6H4ZnDwLKe','mail-1');
INSERT INTO "accounts" VALUES('user-3','member@mail.test','Member','$2a$10$7.EG163SVo.yMTg5F13wK.PEm8XnKUIZsqklCY2khMC6H4ZnDwLKe','mail-1');
CREATE TABLE `api_keys` (`id` text,`created_at` datetime,`org_id` text,`name` text,`created_by` text,`key_hash` text,PRIMARY KEY (`id`));
INSERT INTO "api_keys" VALUES('01a2cc16-b75f-78bd-b085-76b739893f8b','2026-12-31 12:32:50.527+00:00','mail-1','Staging','','97d9f51fe07adb6de83897f992b75497f1b9a5563843573c2c17de9a5237edd0');
INSERT INTO "api_keys" VALUES('01a2cc16-b75f-78c4-8fe3-fc2a113642ab','2026-12-31 12:32:50.527+00:00','mail-1','Production','','af0bb621b0b0da23a65d65b3931601383fcc1d45fbe19935fdb5a6e67ce2218e');
INSERT INTO "api_keys" VALUES('01a2cc16-b764-7d36-af71-33df43a77788','2026-12-31 12:32:50.532+00:00','mail-2','Staging','','baeff668a7cf499059bcc54153cdb2617cc54826be624b351cebe8093de849f0');
INSERT INTO "api_keys" VALUES('01a2cc16-b764-7d3b-b3b4-1230e72c174e','2026-12-31 12:32:50.532+00:00','mail-2','Production','','f38468b612992e68a33907ee97037a1102568192c0e6e0f9866b5787e6e29ea8');
CREATE TABLE casbin_rule (
  id integer PRIMARY KEY AUTOINCREMENT,
  ptype text,
  v0 text,
  v1 text,
  v2 text,
  v3 text,
  v4 text,
  v5 text
);
INSERT INTO "casbin_rule" VALUES(1,'p','member','*','organization','read','','');
INSERT INTO "casbin_rule" VALUES(2,'p','member','*','api_keys','read','','');
INSERT INTO "casbin_rule" VALUES(3,'p','member','*','domains','read','','');
INSERT INTO "casbin_rule" VALUES(4,'p','member','*','webhooks','read','','');
INSERT INTO "casbin_rule" VALUES(5,'p','member','*','templates','read','','');
INSERT INTO "casbin_rule" VALUES(6,'p','member','*','members','read','','');
INSERT INTO "casbin_rule" VALUES(7,'p','member','*','billing','read','','');
INSERT INTO "casbin_rule" VALUES(8,'p','owner','*','api_keys','create','','');
INSERT INTO "casbin_rule" VALUES(9,'p','owner','*','api_keys','delete','','');
INSERT INTO "casbin_rule" VALUES(10,'p','owner','*','domains','create','','');
INSERT INTO "casbin_rule" VALUES(11,'p','owner','*','domains','delete','','');
INSERT INTO "casbin_rule" VALUES(12,'p','owner','*','webhooks','create','','');
INSERT INTO "casbin_rule" VALUES(13,'p','owner','*','webhooks','rotate','','');
INSERT INTO "casbin_rule" VALUES(14,'p','owner','*','webhooks','delete','','');
INSERT INTO "casbin_rule" VALUES(15,'p','owner','*','templates','create','','');
INSERT INTO "casbin_rule" VALUES(16,'p','owner','*','templates','delete','','');
INSERT INTO "casbin_rule" VALUES(17,'p','owner','*','members','create','','');
INSERT INTO "casbin_rule" VALUES(18,'p','owner','*','members','update','','');
INSERT INTO "casbin_rule" VALUES(19,'p','owner','*','members','delete','','');
INSERT INTO "casbin_rule" VALUES(20,'p','owner','*','billing','update','','');
INSERT INTO "casbin_rule" VALUES(21,'g','owner','member','*','','','');
CREATE TABLE `domains` (`id` text,`created_at` datetime,`org_id` text,`name` text,PRIMARY KEY (`id`));
INSERT INTO "domains" VALUES('01a2cc16-b761-74a2-b849-5d86d96ddc8e','2026-12-31 12:32:50.529+00:00','mail-1','news.storefront.example');
INSERT INTO "domains" VALUES('01a2cc16-b761-762a-a401-c4846493ff36','2026-12-31 12:32:50.529+00:00','mail-1','storefront.example');
INSERT INTO "domains" VALUES('01a2cc16-b765-7197-b9cb-b909463aeb00','2026-12-31 12:32:50.533+00:00','mail-2','news.digest.example');
INSERT INTO "domains" VALUES('01a2cc16-b765-7203-8516-2897a51985ce','2026-12-31 12:32:50.533+00:00','mail-2','digest.example');
CREATE TABLE `org_members` (`id` integer PRIMARY KEY AUTOINCREMENT,`org_id` text,`user_id` text,`role` text,`created_at` datetime);
INSERT INTO "org_members" VALUES(1,'mail-1','user-1','owner','2026-12-31 12:32:50.522+00:00');
INSERT INTO "org_members" VALUES(2,'mail-1','user-2','owner','2026-12-31 12:32:50.53+00:00');
INSERT INTO "org_members" VALUES(3,'mail-1','user-3','member','2026-12-31 12:32:50.531+00:00');
INSERT INTO "org_members" VALUES(4,'mail-2','user-3','owner','2026-12-31 12:32:50.532+00:00');
INSERT INTO "org_members" VALUES(5,'mail-2','user-1','member','2026-12-31 12:32:50.534+00:00');
CREATE TABLE `organizations` (`id` text,`name` text,`owner_id` text,`plan` text,PRIMARY KEY (`id`));
INSERT INTO "organizations" VALUES('mail-1','Storefront','user-1','pro');
INSERT INTO "organizations" VALUES('mail-2','Weekly Digest','user-3','free');
CREATE TABLE rbackit_applied (
  id integer PRIMARY KEY AUTOINCREMENT,
  ptype text,
  v0 text,
  v1 text,
  v2 text,
  v3 text,
  v4 text,
  v5 text
);
INSERT INTO "rbackit_applied" VALUES(1,'p','member','*','organization','read','','');
INSERT INTO "rbackit_applied" VALUES(2,'p','member','*','api_keys','read','','');
INSERT INTO "rbackit_applied" VALUES(3,'p','member','*','domains','read','','');
INSERT INTO "rbackit_applied" VALUES(4,'p','member','*','webhooks','read','','');
INSERT INTO "rbackit_applied" VALUES(5,'p','member','*','templates','read','','');
INSERT INTO "rbackit_applied" VALUES(6,'p','member','*','members','read','','');
INSERT INTO "rbackit_applied" VALUES(7,'p','member','*','billing','read','','');
INSERT INTO "rbackit_applied" VALUES(8,'p','owner','*','api_keys','create','','');
INSERT INTO "rbackit_applied" VALUES(9,'p','owner','*','api_keys','delete','','');
INSERT INTO "rbackit_applied" VALUES(10,'p','owner','*','domains','create','','');
INSERT INTO "rbackit_applied" VALUES(11,'p','owner','*','domains','delete','','');
INSERT INTO "rbackit_applied" VALUES(12,'p','owner','*','webhooks','create','','');
INSERT INTO "rbackit_applied" VALUES(13,'p','owner','*','webhooks','rotate','','');
INSERT INTO "rbackit_applied" VALUES(14,'p','owner','*','webhooks','delete','','');
INSERT INTO "rbackit_applied" VALUES(15,'p','owner','*','templates','create','','');
INSERT INTO "rbackit_applied" VALUES(16,'p','owner','*','templates','delete','','');
INSERT INTO "rbackit_applied" VALUES(17,'p','owner','*','members','create','','');
INSERT INTO "rbackit_applied" VALUES(18,'p','owner','*','members','update','','');
INSERT INTO "rbackit_applied" VALUES(19,'p','owner','*','members','delete','','');
INSERT INTO "rbackit_applied" VALUES(20,'p','owner','*','billing','update','','');
INSERT INTO "rbackit_applied" VALUES(21,'g','owner','member','*','','','');
CREATE TABLE rbackit_changes (
  id integer PRIMARY KEY AUTOINCREMENT,
  batch bigint NOT NULL,
  org text NOT NULL,
  token text NOT NULL
);
INSERT INTO "rbackit_changes" VALUES(1,9223372036854775807,'*','QWLGSNBYRZJGMR22RNXRJ2PPEL');
INSERT INTO "rbackit_changes" VALUES(2,9223372036854775807,'*','RTLFBZXM6BVB5FI4NZNHBEDZCI');
INSERT INTO "rbackit_changes" VALUES(3,9223372036854775807,'mail-1','HPCO7CJ3W2USUCMUSW7XVYSBFI');
INSERT INTO "rbackit_changes" VALUES(4,9223372036854775807,'mail-1','JC6WSMMEP:user-2');
INSERT INTO "rbackit_changes" VALUES(5,9223372036854775807,'mail-1','X7OS2T2CC:user-3');
INSERT INTO "rbackit_changes" VALUES(6,9223372036854775807,'mail-2','LNEM5B3GH5JWHHEK5NDYZQZI2I');
INSERT INTO "rbackit_changes" VALUES(7,9223372036854775807,'mail-2','BEX6RHEK2:user-1');
CREATE TABLE rbackit_endings (
  org text NOT NULL,
  user_id text NOT NULL,
  kind text NOT NULL,
  unix_nano bigint NOT NULL,
  PRIMARY KEY (org, user_id)
);
CREATE TABLE rbackit_events (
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
  outsider boolean NOT NULL,
  via text NOT NULL DEFAULT ''
);
INSERT INTO "rbackit_events" VALUES(1,1798720370444227996,'POLICY_APPLIED','','','','','','','mailer-policy.csv','rules added: 21, removed: 0; +g, owner, member, *; +p, member, *, organization, read; +p, member, *, api_keys, read; +p, member, *, domains, read; +p, member, *, webhooks, read; +p, member, *, templates, read; +p, member, *, members, read; +p, member, *, billing, read; +p, owner, *, api_keys, create; +p, owner, *, api_keys, delete; +p, owner, *, domains, create; +p, owner, *, domains, delete; +p, owner, *, webhooks, create; +p, owner, *, webhooks, rotate; +p, owner, *, webhooks, delete; +p, owner, *, templates, create; +p, owner, *, templates, delete; +p, owner, *, members, create; +p, owner, *, members, update; +p, owner, *, members, delete; +p, owner, *, billing, update','','','',0,'');
INSERT INTO "rbackit_events" VALUES(2,1798720370522526143,'ORG_CREATED','mail-1','','','','','','user-1','','','','',0,'');
INSERT INTO "rbackit_events" VALUES(3,1798720370530497818,'MEMBER_ADDED','mail-1','','','','','','user-2','as owner','','','',0,'');
INSERT INTO "rbackit_events" VALUES(4,1798720370531596256,'MEMBER_ADDED','mail-1','','','','','','user-3','as member','','','',0,'');
INSERT INTO "rbackit_events" VALUES(5,1798720370532372606,'ORG_CREATED','mail-2','','','','','','user-3','','','','',0,'');
INSERT INTO "rbackit_events" VALUES(6,1798720370534167606,'MEMBER_ADDED','mail-2','','','','','','user-1','as member','','','',0,'');
CREATE TABLE rbackit_invitations (
  id text NOT NULL PRIMARY KEY,
  token_hash text NOT NULL,
  org text NOT NULL,
  email text NOT NULL,
  roles text NOT NULL,
  state text NOT NULL,
  inviter text NOT NULL,
  via text NOT NULL,
  by_app boolean NOT NULL,
  created_nano bigint NOT NULL,
  expires_nano bigint NOT NULL,
  membership_nano bigint NOT NULL
);
CREATE TABLE rbackit_orgs (
  org text NOT NULL PRIMARY KEY,
  primary_owner text NOT NULL DEFAULT '',
  deleted boolean NOT NULL DEFAULT FALSE,
  locks bigint NOT NULL DEFAULT 0,
  behind bigint NOT NULL DEFAULT 0
);
INSERT INTO "rbackit_orgs" VALUES('*','',0,4,0);
INSERT INTO "rbackit_orgs" VALUES('mail-1','',0,3,0);
INSERT INTO "rbackit_orgs" VALUES('mail-2','',0,2,0);
CREATE TABLE rbackit_settings (
  name text NOT NULL PRIMARY KEY,
  value text NOT NULL
);
INSERT INTO "rbackit_settings" VALUES('member_table','org_members');
INSERT INTO "rbackit_settings" VALUES('model','[request_definition]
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
INSERT INTO "rbackit_settings" VALUES('policy_revision','W2WJFYTTPLQMS3V6HSE3DHAPDU');
INSERT INTO "rbackit_settings" VALUES('top_role','owner');
INSERT INTO "rbackit_settings" VALUES('guards','[{"resource":"api_keys","action":"create"},{"resource":"api_keys","action":"delete"},{"resource":"api_keys","action":"read"},{"resource":"billing","action":"read"},{"resource":"billing","action":"update"},{"resource":"domains","action":"create"},{"resource":"domains","action":"delete"},{"resource":"domains","action":"read"},{"resource":"members","action":"create"},{"resource":"members","action":"delete"},{"resource":"members","action":"read"},{"resource":"members","action":"update"},{"resource":"organization","action":"read"},{"resource":"templates","action":"create"},{"resource":"templates","action":"delete"},{"resource":"templates","action":"read"},{"resource":"webhooks","action":"create"},{"resource":"webhooks","action":"delete"},{"resource":"webhooks","action":"read"},{"resource":"webhooks","action":"rotate"}]');
INSERT INTO "rbackit_settings" VALUES('schema','{"":{"resources":{"accounts":{},"api_keys":{},"domains":{},"members":{"scopes":["own","team"]},"org_members":{},"organizations":{},"templates":{},"webhooks":{}}}}');
CREATE TABLE rbackit_state (
  id bigint NOT NULL PRIMARY KEY,
  format bigint NOT NULL,
  last_batch bigint NOT NULL
);
INSERT INTO "rbackit_state" VALUES(1,2,0);
CREATE TABLE rbackit_teams (
  org text NOT NULL,
  user_id text NOT NULL,
  team text NOT NULL,
  PRIMARY KEY (org, user_id, team)
);
CREATE TABLE `templates` (`id` text,`created_at` datetime,`org_id` text,`name` text,`body` text,PRIMARY KEY (`id`));
INSERT INTO "templates" VALUES('01a2cc16-b761-7949-9db2-e3ddebf9c65d','2026-12-31 12:32:50.529+00:00','mail-1','Password reset','Someone asked to reset your password.
If it was you, open {{link}} within an hour.');
INSERT INTO "templates" VALUES('01a2cc16-b761-794a-8fcd-bbd601f7aca5','2026-12-31 12:32:50.529+00:00','mail-1','Welcome','Hello {{name}},

Welcome to Storefront. Reply to this mail if you need a hand.');
INSERT INTO "templates" VALUES('01a2cc16-b765-7577-a79d-2824d67471ad','2026-12-31 12:32:50.533+00:00','mail-2','Password reset','Someone asked to reset your password.
If it was you, open {{link}} within an hour.');
INSERT INTO "templates" VALUES('01a2cc16-b765-7578-bfc2-1b14ceb0afa3','2026-12-31 12:32:50.533+00:00','mail-2','Welcome','Hello {{name}},

Welcome to Weekly Digest. Reply to this mail if you need a hand.');
CREATE TABLE `webhooks` (`id` text,`created_at` datetime,`org_id` text,`url` text,`signing_key` text,`rotated_at` datetime,PRIMARY KEY (`id`));
INSERT INTO "webhooks" VALUES('01a2cc16-b761-77ed-a876-d9bf25ccc224','2026-12-31 12:32:50.529+00:00','mail-1','https://storefront.example/hooks/bounces','whsec_ACGO7NPDY3X3LHKHCFS5BTYMB7','2026-12-31 12:32:50.529+00:00');
INSERT INTO "webhooks" VALUES('01a2cc16-b761-77f0-8a49-f123270391df','2026-12-31 12:32:50.529+00:00','mail-1','https://storefront.example/hooks/deliveries','whsec_22XWJP36F5UWD6QXBO4HMZC4HR','2026-12-31 12:32:50.529+00:00');
INSERT INTO "webhooks" VALUES('01a2cc16-b765-7367-bc84-e3173025b469','2026-12-31 12:32:50.533+00:00','mail-2','https://digest.example/hooks/bounces','whsec_6USUPELG7LE7B4NZHTZ2BLKUR2','2026-12-31 12:32:50.533+00:00');
INSERT INTO "webhooks" VALUES('01a2cc16-b765-7369-b777-29389e4e0664','2026-12-31 12:32:50.533+00:00','mail-2','https://digest.example/hooks/deliveries','whsec_Y2MN5CNXNOBXSA4X7N52XBE3YC','2026-12-31 12:32:50.533+00:00');
CREATE INDEX `idx_org_members_user_id` ON `org_members`(`user_id`);
CREATE UNIQUE INDEX `idx_org_members_pair` ON `org_members`(`org_id`,`user_id`);
CREATE INDEX `idx_api_keys_key_hash` ON `api_keys`(`key_hash`);
CREATE INDEX `idx_api_keys_org_id` ON `api_keys`(`org_id`);
CREATE INDEX `idx_domains_org_id` ON `domains`(`org_id`);
CREATE INDEX `idx_webhooks_org_id` ON `webhooks`(`org_id`);
CREATE INDEX `idx_templates_org_id` ON `templates`(`org_id`);
CREATE UNIQUE INDEX `idx_accounts_email` ON `accounts`(`email`);
CREATE UNIQUE INDEX idx_casbin_rule ON casbin_rule (ptype, v0, v1, v2, v3, v4, v5);
CREATE INDEX rbackit_rule_by_v1 ON casbin_rule (ptype, v1, v2, v0);
CREATE INDEX rbackit_rule_by_v2 ON casbin_rule (ptype, v2, v0, v1);
CREATE UNIQUE INDEX rbackit_applied_cells ON rbackit_applied (ptype, v0, v1, v2, v3, v4, v5);
CREATE INDEX rbackit_teams_by_team ON rbackit_teams (org, team, user_id);
CREATE INDEX rbackit_changes_by_batch ON rbackit_changes (batch);
CREATE INDEX rbackit_events_by_time ON rbackit_events (unix_nano, id);
CREATE INDEX rbackit_events_by_org ON rbackit_events (org, unix_nano, id);
CREATE INDEX rbackit_events_by_org_type ON rbackit_events (org, type, unix_nano, id);
CREATE INDEX rbackit_events_by_type ON rbackit_events (type, unix_nano, id);
CREATE INDEX rbackit_events_by_user ON rbackit_events (user_id, unix_nano, id);
CREATE INDEX rbackit_endings_by_time ON rbackit_endings (kind, unix_nano);
CREATE INDEX rbackit_endings_by_kind ON rbackit_endings (org, kind);
CREATE UNIQUE INDEX rbackit_invitations_by_token ON rbackit_invitations (token_hash);
CREATE INDEX rbackit_invitations_by_email ON rbackit_invitations (org, email);
CREATE INDEX rbackit_invitations_by_expiry ON rbackit_invitations (org, expires_nano);
CREATE INDEX rbackit_events_by_org_batch ON rbackit_events (org, id);
CREATE INDEX rbackit_rule_by_org_age ON casbin_rule (ptype, v2, id);
CREATE INDEX rbackit_rule_by_user_age ON casbin_rule (ptype, v0, id);
CREATE INDEX rbackit_events_by_org_user ON rbackit_events (org, user_id, unix_nano, id);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('casbin_rule',21);
INSERT INTO "sqlite_sequence" VALUES('rbackit_applied',21);
INSERT INTO "sqlite_sequence" VALUES('rbackit_changes',7);
INSERT INTO "sqlite_sequence" VALUES('rbackit_events',6);
INSERT INTO "sqlite_sequence" VALUES('org_members',5);
COMMIT;
