-- The SQLite database that release aafb907 seeded.
PRAGMA foreign_keys = OFF;
BEGIN TRANSACTION;
CREATE TABLE `accounts` (`id` text,`email` text,`name` text,`password_hash` text,`default_org` text,PRIMARY KEY (`id`));
INSERT INTO "accounts" VALUES('user-1','owner@track.test','','$2a$10$4tPIzojW5clLtRs3DKNN3.Eus1uVPsDdlGn/IRZIazmHCxGMgkGC6','');
INSERT INTO "accounts" VALUES('user-2','lead@track.test','','$2a$10$4tPIzojW5clLtRs3DKNN3.Eus1uVPsDdlGn/IRZIazmHCxGMgkGC6','');
INSERT INTO "accounts" VALUES('user-3','member@track.test','','$2a$10$4tPIzojW5clLtRs3DKNN3.Eus1uVPsDdlGn/IRZIazmHCxGMgkGC6','');
INSERT INTO "accounts" VALUES('user-4','guest@track.test','','$2a$10$4tPIzojW5clLtRs3DKNN3.Eus1uVPsDdlGn/IRZIazmHCxGMgkGC6','');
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
INSERT INTO "casbin_rule" VALUES(1,'p','guest','*','members','read','','');
INSERT INTO "casbin_rule" VALUES(2,'p','member','*','projects','create','','');
INSERT INTO "casbin_rule" VALUES(3,'p','member','*','projects','read:public','','');
INSERT INTO "casbin_rule" VALUES(4,'p','member','*','issues','read','','');
INSERT INTO "casbin_rule" VALUES(5,'p','member','*','comments','read','','');
INSERT INTO "casbin_rule" VALUES(6,'p','member','*','comments','create:own','','');
INSERT INTO "casbin_rule" VALUES(7,'p','member','*','comments','update:own+open','','');
INSERT INTO "casbin_rule" VALUES(8,'p','admin','*','projects','*','','');
INSERT INTO "casbin_rule" VALUES(9,'p','admin','*','issues','*','','');
INSERT INTO "casbin_rule" VALUES(10,'p','admin','*','project_members','*','','');
INSERT INTO "casbin_rule" VALUES(11,'p','admin','*','members','*','','');
INSERT INTO "casbin_rule" VALUES(12,'p','projects/reader','*','projects','read','','');
INSERT INTO "casbin_rule" VALUES(13,'p','projects/reader','*','issues','read','','');
INSERT INTO "casbin_rule" VALUES(14,'p','projects/reader','*','comments','read','','');
INSERT INTO "casbin_rule" VALUES(15,'p','projects/reader','*','comments','create:own','','');
INSERT INTO "casbin_rule" VALUES(16,'p','projects/reader','*','comments','update:own+open','','');
INSERT INTO "casbin_rule" VALUES(17,'p','projects/contributor','*','issues','create','','');
INSERT INTO "casbin_rule" VALUES(18,'p','projects/contributor','*','issues','update','','');
INSERT INTO "casbin_rule" VALUES(19,'p','projects/lead','*','project_members','*','','');
INSERT INTO "casbin_rule" VALUES(20,'g','owner','admin','*','','','');
INSERT INTO "casbin_rule" VALUES(21,'g','admin','member','*','','','');
INSERT INTO "casbin_rule" VALUES(22,'g','member','guest','*','','','');
INSERT INTO "casbin_rule" VALUES(23,'g','projects/lead','projects/contributor','*','','','');
INSERT INTO "casbin_rule" VALUES(24,'g','projects/contributor','projects/reader','*','','','');
INSERT INTO "casbin_rule" VALUES(25,'g','user:user-1','owner','track-1','','','');
INSERT INTO "casbin_rule" VALUES(26,'g','user:user-2','member','track-1','','','');
INSERT INTO "casbin_rule" VALUES(27,'g','user:user-3','member','track-1','','','');
INSERT INTO "casbin_rule" VALUES(28,'g','user:user-4','guest','track-1','','','');
CREATE TABLE `comments` (`id` text,`created_at` datetime,`issue_id` text,`author_id` text,`body` text,PRIMARY KEY (`id`));
INSERT INTO "comments" VALUES('01a2cc16-c7a7-7e9c-9daa-0ff10114c282','2026-12-31 12:32:54.695+00:00','01a2cc16-c7a7-7b44-b6e6-f05a4e6f1b10','user-2','I will look at this on Monday.');
INSERT INTO "comments" VALUES('01a2cc16-c7a8-73d1-bd7e-42b77ac8d060','2026-12-31 12:32:54.696+00:00','01a2cc16-c7a8-715f-9eb7-3b585a4e5e5b','user-2','I will look at this on Monday.');
INSERT INTO "comments" VALUES('01a2cc16-c7a9-7cdf-a516-8f39db32538b','2026-12-31 12:32:54.697+00:00','01a2cc16-c7a9-79e0-9f28-1b6b4880a112','user-2','I will look at this on Monday.');
INSERT INTO "comments" VALUES('01a2cc16-c7aa-717b-bd65-4c2ca9f2db59','2026-12-31 12:32:54.698+00:00','01a2cc16-c7a9-7ea2-ac2f-f2fd1eb69313','user-2','I will look at this on Monday.');
CREATE TABLE `issues` (`id` text,`created_at` datetime,`org_id` text,`project_id` text,`title` text,`state` text,PRIMARY KEY (`id`),CONSTRAINT `fk_issues_project` FOREIGN KEY (`project_id`) REFERENCES `projects`(`id`));
INSERT INTO "issues" VALUES('01a2cc16-c7a7-7b44-b6e6-f05a4e6f1b10','2026-12-31 12:32:54.695+00:00','track-1','01a2cc16-c7a6-750e-b61f-e77a826ceced','The footer has a dead link','open');
INSERT INTO "issues" VALUES('01a2cc16-c7a8-715f-9eb7-3b585a4e5e5b','2026-12-31 12:32:54.696+00:00','track-1','01a2cc16-c7a6-750e-b61f-e77a826ceced','Compress the home page''s photos','open');
INSERT INTO "issues" VALUES('01a2cc16-c7a9-79e0-9f28-1b6b4880a112','2026-12-31 12:32:54.697+00:00','track-1','01a2cc16-c7a8-7516-afb1-5f08aca6d672','Overtime is rounded down','open');
INSERT INTO "issues" VALUES('01a2cc16-c7a9-7ea2-ac2f-f2fd1eb69313','2026-12-31 12:32:54.697+00:00','track-1','01a2cc16-c7a8-7516-afb1-5f08aca6d672','Export for the auditors','open');
CREATE TABLE `project_members` (`id` text,`created_at` datetime,`project_id` text,`user_id` text,`role` text,`expires_at` datetime,PRIMARY KEY (`id`),CONSTRAINT `fk_projects_members` FOREIGN KEY (`project_id`) REFERENCES `projects`(`id`));
INSERT INTO "project_members" VALUES('01a2cc16-c7a6-7a6e-8d03-edcf681a4753','2026-12-31 12:32:54.694+00:00','01a2cc16-c7a6-750e-b61f-e77a826ceced','user-2','lead',NULL);
INSERT INTO "project_members" VALUES('01a2cc16-c7a8-7758-a367-023cf63c9086','2026-12-31 12:32:54.696+00:00','01a2cc16-c7a8-7516-afb1-5f08aca6d672','user-2','lead',NULL);
INSERT INTO "project_members" VALUES('01a2cc16-c7a8-775a-bb69-256446b1b501','2026-12-31 12:32:54.696+00:00','01a2cc16-c7a8-7516-afb1-5f08aca6d672','user-4','reader',NULL);
CREATE TABLE `projects` (`id` text,`created_at` datetime,`org_id` text,`name` text,`public` numeric,PRIMARY KEY (`id`));
INSERT INTO "projects" VALUES('01a2cc16-c7a6-750e-b61f-e77a826ceced','2026-12-31 12:32:54.694+00:00','track-1','Website',1);
INSERT INTO "projects" VALUES('01a2cc16-c7a8-7516-afb1-5f08aca6d672','2026-12-31 12:32:54.696+00:00','track-1','Payroll',0);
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
INSERT INTO "rbackit_applied" VALUES(1,'p','guest','*','members','read','','');
INSERT INTO "rbackit_applied" VALUES(2,'p','member','*','projects','create','','');
INSERT INTO "rbackit_applied" VALUES(3,'p','member','*','projects','read:public','','');
INSERT INTO "rbackit_applied" VALUES(4,'p','member','*','issues','read','','');
INSERT INTO "rbackit_applied" VALUES(5,'p','member','*','comments','read','','');
INSERT INTO "rbackit_applied" VALUES(6,'p','member','*','comments','create:own','','');
INSERT INTO "rbackit_applied" VALUES(7,'p','member','*','comments','update:own+open','','');
INSERT INTO "rbackit_applied" VALUES(8,'p','admin','*','projects','*','','');
INSERT INTO "rbackit_applied" VALUES(9,'p','admin','*','issues','*','','');
INSERT INTO "rbackit_applied" VALUES(10,'p','admin','*','project_members','*','','');
INSERT INTO "rbackit_applied" VALUES(11,'p','admin','*','members','*','','');
INSERT INTO "rbackit_applied" VALUES(12,'p','projects/reader','*','projects','read','','');
INSERT INTO "rbackit_applied" VALUES(13,'p','projects/reader','*','issues','read','','');
INSERT INTO "rbackit_applied" VALUES(14,'p','projects/reader','*','comments','read','','');
INSERT INTO "rbackit_applied" VALUES(15,'p','projects/reader','*','comments','create:own','','');
INSERT INTO "rbackit_applied" VALUES(16,'p','projects/reader','*','comments','update:own+open','','');
INSERT INTO "rbackit_applied" VALUES(17,'p','projects/contributor','*','issues','create','','');
INSERT INTO "rbackit_applied" VALUES(18,'p','projects/contributor','*','issues','update','','');
INSERT INTO "rbackit_applied" VALUES(19,'p','projects/lead','*','project_members','*','','');
INSERT INTO "rbackit_applied" VALUES(20,'g','owner','admin','*','','','');
INSERT INTO "rbackit_applied" VALUES(21,'g','admin','member','*','','','');
INSERT INTO "rbackit_applied" VALUES(22,'g','member','guest','*','','','');
INSERT INTO "rbackit_applied" VALUES(23,'g','projects/lead','projects/contributor','*','','','');
INSERT INTO "rbackit_applied" VALUES(24,'g','projects/contributor','projects/reader','*','','','');
CREATE TABLE rbackit_changes (
  id integer PRIMARY KEY AUTOINCREMENT,
  batch bigint NOT NULL,
  org text NOT NULL,
  token text NOT NULL
);
INSERT INTO "rbackit_changes" VALUES(1,9223372036854775807,'*','UDS5OF5IAJU3IKLS6HAUY5T2O3');
INSERT INTO "rbackit_changes" VALUES(2,9223372036854775807,'track-1','4JO7B56CYPYQD7OMFN4EUHPXHF');
INSERT INTO "rbackit_changes" VALUES(3,9223372036854775807,'track-1','QXZH7A4HV:user-2');
INSERT INTO "rbackit_changes" VALUES(4,9223372036854775807,'track-1','NZNGWCWKB:user-3');
INSERT INTO "rbackit_changes" VALUES(5,9223372036854775807,'track-1','MFVDKTICO:user-4');
INSERT INTO "rbackit_changes" VALUES(6,9223372036854775807,'-','U4L3KFOLL:*');
INSERT INTO "rbackit_changes" VALUES(7,9223372036854775807,'-','5Q4KBNUNA:*');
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
INSERT INTO "rbackit_events" VALUES(1,1798720374617595331,'POLICY_APPLIED','','','','','','','tracker-policy.csv','rules added: 24, removed: 0; +g, owner, admin, *; +g, admin, member, *; +g, member, guest, *; +p, guest, *, members, read; +p, member, *, projects, create; +p, member, *, projects, read:public; +p, member, *, issues, read; +p, member, *, comments, read; +p, member, *, comments, create:own; +p, member, *, comments, update:own+open; +p, admin, *, projects, *; +p, admin, *, issues, *; +p, admin, *, project_members, *; +p, admin, *, members, *; +g, projects/lead, projects/contributor, *; +g, projects/contributor, projects/reader, *; +p, projects/reader, *, projects, read; +p, projects/reader, *, issues, read; +p, projects/reader, *, comments, read; +p, projects/reader, *, comments, create:own; +p, projects/reader, *, comments, update:own+open; +p, projects/contributor, *, issues, create; +p, projects/contributor, *, issues, update; +p, projects/lead, *, project_members, *','','','',0,'');
INSERT INTO "rbackit_events" VALUES(2,1798720374690828252,'ORG_CREATED','track-1','','','','','','user-1','','','','',0,'');
INSERT INTO "rbackit_events" VALUES(3,1798720374692468393,'MEMBER_ADDED','track-1','','','','','','user-2','as member','','','',0,'');
INSERT INTO "rbackit_events" VALUES(4,1798720374693295177,'MEMBER_ADDED','track-1','','','','','','user-3','as member','','','',0,'');
INSERT INTO "rbackit_events" VALUES(5,1798720374694101282,'MEMBER_ADDED','track-1','','','','','','user-4','as guest','','','',0,'');
INSERT INTO "rbackit_events" VALUES(6,1798720374694941567,'ROW_ROLE_GRANTED','track-1','','','projects/lead','','','user-2','','01a2cc16-c7a6-750e-b61f-e77a826ceced','','',0,'');
INSERT INTO "rbackit_events" VALUES(7,1798720374696748654,'ROW_ROLE_GRANTED','track-1','','','projects/lead','','','user-2','','01a2cc16-c7a8-7516-afb1-5f08aca6d672','','',0,'');
INSERT INTO "rbackit_events" VALUES(8,1798720374697042229,'ROW_ROLE_GRANTED','track-1','','','projects/reader','','','user-4','','01a2cc16-c7a8-7516-afb1-5f08aca6d672','','',0,'');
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
INSERT INTO "rbackit_orgs" VALUES('*','',0,3,0);
INSERT INTO "rbackit_orgs" VALUES('track-1','user-1',0,4,0);
CREATE TABLE rbackit_settings (
  name text NOT NULL PRIMARY KEY,
  value text NOT NULL
);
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
INSERT INTO "rbackit_settings" VALUES('policy_revision','V32TPJO6DPIZLDXH5264EBDV6A');
INSERT INTO "rbackit_settings" VALUES('grant_tables','[{"table":"`project_members`","holder":"`user_id`","orgOf":"(SELECT rbackit_1.`org_id` FROM `projects` rbackit_1 WHERE rbackit_1.`id` = `project_members`.`project_id` LIMIT 1)","holderKind":"text","orgKind":"text"}]');
INSERT INTO "rbackit_settings" VALUES('guards','[{"resource":"comments","action":"create"},{"resource":"comments","action":"read"},{"resource":"comments","action":"update"},{"resource":"issues","action":"create"},{"resource":"issues","action":"read"},{"resource":"issues","action":"update"},{"resource":"members","action":"read"},{"resource":"project_members","action":"create"},{"resource":"project_members","action":"delete"},{"resource":"project_members","action":"read"},{"resource":"projects","action":"create"},{"resource":"projects","action":"read"}]');
INSERT INTO "rbackit_settings" VALUES('schema','{"":{"resources":{"accounts":{},"comments":{"scopes":["open","own"],"in":["issues"],"decided":true},"issues":{"in":["projects"],"decided":true},"members":{"scopes":["own","team"]},"project_members":{"in":["projects"],"decided":true},"projects":{"scopes":["public"],"grants":true,"decided":true}}}}');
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
CREATE UNIQUE INDEX `idx_accounts_email` ON `accounts`(`email`);
CREATE INDEX `idx_projects_org_id` ON `projects`(`org_id`);
CREATE INDEX `idx_project_members_project_id` ON `project_members`(`project_id`);
CREATE UNIQUE INDEX `idx_project_members_pair` ON `project_members`(`user_id`,`project_id`);
CREATE INDEX `idx_issues_project_id` ON `issues`(`project_id`);
CREATE INDEX `idx_issues_org_id` ON `issues`(`org_id`);
CREATE INDEX `idx_comments_issue_id` ON `comments`(`issue_id`);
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
INSERT INTO "sqlite_sequence" VALUES('casbin_rule',28);
INSERT INTO "sqlite_sequence" VALUES('rbackit_applied',24);
INSERT INTO "sqlite_sequence" VALUES('rbackit_changes',7);
INSERT INTO "sqlite_sequence" VALUES('rbackit_events',8);
COMMIT;
