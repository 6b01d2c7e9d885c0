-- The SQLite database that release aafb907 seeded.
PRAGMA foreign_keys = OFF;
BEGIN TRANSACTION;
CREATE TABLE `accounts` (`id` text,`email` text,`name` text,`password_hash` text,`default_org` text,PRIMARY KEY (`id`));
INSERT INTO "accounts" VALUES('user-1','orgadmin@lab.test','Org admin','$2a$10$7zW4XOvZrRrShcD2PHCEhOS07WDqzgDAVpXRgpjrq9/gQfdSc8BU6','');
INSERT INTO "accounts" VALUES('user-2','manager@lab.test','Manager','$2a$10$7zW4XOvZrRrShcD2PHCEhOS07WDqzgDAVpXRgpjrq9/gQfdSc8BU6','');
INSERT INTO "accounts" VALUES('user-3','member@lab.test','Red member','$2a$10$7zW4XOvZrRrShcD2PHCEhOS07WDqzgDAVpXRgpjrq9/gQfdSc8BU6','');
INSERT INTO "accounts" VALUES('user-4','blue@lab.test','Blue member','$2a$10$7zW4XOvZrRrShcD2PHCEhOS07WDqzgDAVpXRgpjrq9/gQfdSc8BU6','');
INSERT INTO "accounts" VALUES('user-5','other@lab.test','Other admin','$2a$10$7zW4XOvZrRrShcD2PHCEhOS07WDqzgDAVpXRgpjrq9/gQfdSc8BU6','');
INSERT INTO "accounts" VALUES('user-6','solo@lab.test','Solo','$2a$10$7zW4XOvZrRrShcD2PHCEhOS07WDqzgDAVpXRgpjrq9/gQfdSc8BU6','');
INSERT INTO "accounts" VALUES('user-7','root@lab.test','Root','$2a$10$7zW4XOvZrRrShcD2PHCEhOS07WDqzgDAVpXRgpjrq9/gQfdSc8BU6','');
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
INSERT INTO "casbin_rule" VALUES(1,'p','viewer','*','contacts','read','','');
INSERT INTO "casbin_rule" VALUES(2,'p','viewer','*','deals','read','','');
INSERT INTO "casbin_rule" VALUES(3,'p','viewer','*','conversations','read','','');
INSERT INTO "casbin_rule" VALUES(4,'p','viewer','*','members','read','','');
INSERT INTO "casbin_rule" VALUES(5,'p','agent','*','contacts','create','','');
INSERT INTO "casbin_rule" VALUES(6,'p','agent','*','contacts','update','','');
INSERT INTO "casbin_rule" VALUES(7,'p','agent','*','deals','create','','');
INSERT INTO "casbin_rule" VALUES(8,'p','agent','*','deals','update','','');
INSERT INTO "casbin_rule" VALUES(9,'p','agent','*','deals','delete','','');
INSERT INTO "casbin_rule" VALUES(10,'p','agent','*','conversations','update:assigned','','');
INSERT INTO "casbin_rule" VALUES(11,'p','admin','*','contacts','delete','','');
INSERT INTO "casbin_rule" VALUES(12,'p','admin','*','conversations','create','','');
INSERT INTO "casbin_rule" VALUES(13,'p','admin','*','conversations','update','','');
INSERT INTO "casbin_rule" VALUES(14,'p','admin','*','conversations','delete','','');
INSERT INTO "casbin_rule" VALUES(15,'p','admin','*','members','create','','');
INSERT INTO "casbin_rule" VALUES(16,'p','admin','*','members','update','','');
INSERT INTO "casbin_rule" VALUES(17,'p','admin','*','members','delete','','');
INSERT INTO "casbin_rule" VALUES(18,'p','admin','*','roles','read','','');
INSERT INTO "casbin_rule" VALUES(19,'p','admin','*','roles','update','','');
INSERT INTO "casbin_rule" VALUES(20,'p','admin','*','roles','delete','','');
INSERT INTO "casbin_rule" VALUES(21,'p','admin','*','settings','read','','');
INSERT INTO "casbin_rule" VALUES(22,'p','admin','*','settings','update','','');
INSERT INTO "casbin_rule" VALUES(23,'p','admin','*','audit','read','','');
INSERT INTO "casbin_rule" VALUES(24,'p','owner','*','billing','read','','');
INSERT INTO "casbin_rule" VALUES(25,'p','owner','*','billing','update','','');
INSERT INTO "casbin_rule" VALUES(26,'p','owner','*','organization','transfer','','');
INSERT INTO "casbin_rule" VALUES(27,'p','owner','*','organization','delete','','');
INSERT INTO "casbin_rule" VALUES(28,'p','member','*','organization','read','','');
INSERT INTO "casbin_rule" VALUES(29,'p','member','*','insights','read','','');
INSERT INTO "casbin_rule" VALUES(30,'p','member','*','templates','read','','');
INSERT INTO "casbin_rule" VALUES(31,'p','member','*','members','read','','');
INSERT INTO "casbin_rule" VALUES(32,'p','team_manager','*','templates','create:team','','');
INSERT INTO "casbin_rule" VALUES(33,'p','team_manager','*','templates','update:team','','');
INSERT INTO "casbin_rule" VALUES(34,'p','team_manager','*','templates','delete:team','','');
INSERT INTO "casbin_rule" VALUES(35,'p','team_manager','*','members','update:team','','');
INSERT INTO "casbin_rule" VALUES(36,'p','team_manager','*','members','delete:team','','');
INSERT INTO "casbin_rule" VALUES(37,'p','team_manager','*','experiments','link','','');
INSERT INTO "casbin_rule" VALUES(38,'p','org_admin','*','templates','create','','');
INSERT INTO "casbin_rule" VALUES(39,'p','org_admin','*','templates','update','','');
INSERT INTO "casbin_rule" VALUES(40,'p','org_admin','*','templates','delete','','');
INSERT INTO "casbin_rule" VALUES(41,'p','org_admin','*','members','create','','');
INSERT INTO "casbin_rule" VALUES(42,'p','org_admin','*','members','update','','');
INSERT INTO "casbin_rule" VALUES(43,'p','org_admin','*','members','delete','','');
INSERT INTO "casbin_rule" VALUES(44,'p','org_admin','*','organization','update','','');
INSERT INTO "casbin_rule" VALUES(45,'p','org_admin','*','organization','transfer','','');
INSERT INTO "casbin_rule" VALUES(46,'p','org_admin','*','audit','read','','');
INSERT INTO "casbin_rule" VALUES(47,'p','super_admin','*','platform','read','','');
INSERT INTO "casbin_rule" VALUES(48,'g','owner','admin','*','','','');
INSERT INTO "casbin_rule" VALUES(49,'g','admin','agent','*','','','');
INSERT INTO "casbin_rule" VALUES(50,'g','agent','viewer','*','','','');
INSERT INTO "casbin_rule" VALUES(51,'g','org_admin','team_manager','*','','','');
INSERT INTO "casbin_rule" VALUES(52,'g','team_manager','member','*','','','');
INSERT INTO "casbin_rule" VALUES(53,'g','super_admin','org_admin','*','','','');
INSERT INTO "casbin_rule" VALUES(54,'g','user:user-1','org_admin','lab-1','','','');
INSERT INTO "casbin_rule" VALUES(55,'g','user:user-2','team_manager','lab-1','','','');
INSERT INTO "casbin_rule" VALUES(56,'g','user:user-3','member','lab-1','','','');
INSERT INTO "casbin_rule" VALUES(57,'g','user:user-4','member','lab-1','','','');
INSERT INTO "casbin_rule" VALUES(58,'g','user:user-5','org_admin','lab-2','','','');
INSERT INTO "casbin_rule" VALUES(59,'g','user:user-7','super_admin','*','','','');
CREATE TABLE `chat_messages` (`id` text,`created_at` datetime,`user_id` text,`message` text,PRIMARY KEY (`id`));
INSERT INTO "chat_messages" VALUES('01a2cc16-a760-75d0-aef0-7c940357f2fc','2026-12-31 12:32:46.432+00:00','user-1','Try the deep work block before lunch next week.');
INSERT INTO "chat_messages" VALUES('01a2cc16-a764-746a-b77b-db33b9aef913','2026-12-31 12:32:46.436+00:00','user-2','Try the deep work block before lunch next week.');
INSERT INTO "chat_messages" VALUES('01a2cc16-a76a-7446-89c7-f4383ce4bdce','2026-12-31 12:32:46.442+00:00','user-3','Try the deep work block before lunch next week.');
INSERT INTO "chat_messages" VALUES('01a2cc16-a76e-743d-97af-cae4a2368242','2026-12-31 12:32:46.446+00:00','user-4','Try the deep work block before lunch next week.');
INSERT INTO "chat_messages" VALUES('01a2cc16-a772-795b-bf83-839be645463b','2026-12-31 12:32:46.45+00:00','user-5','Try the deep work block before lunch next week.');
INSERT INTO "chat_messages" VALUES('01a2cc16-a775-790f-9bf5-44aec5b00578','2026-12-31 12:32:46.453+00:00','user-6','Try the deep work block before lunch next week.');
INSERT INTO "chat_messages" VALUES('01a2cc16-a77a-75b8-a32e-529f33a263bd','2026-12-31 12:32:46.458+00:00','user-7','Try the deep work block before lunch next week.');
CREATE TABLE `check_ins` (`id` text,`created_at` datetime,`experiment_id` text,`note` text,PRIMARY KEY (`id`),CONSTRAINT `fk_experiments_check_ins` FOREIGN KEY (`experiment_id`) REFERENCES `experiments`(`id`) ON DELETE CASCADE);
INSERT INTO "check_ins" VALUES('01a2cc16-a75e-78fb-9e48-fd48f272b41e','2026-12-31 12:32:46.43+00:00','01a2cc16-a75d-750f-9a23-88ec4af555de','A headache at four, but asleep by eleven.');
INSERT INTO "check_ins" VALUES('01a2cc16-a75e-78fe-ab0b-a3a9ef119cbc','2026-12-31 12:32:46.43+00:00','01a2cc16-a75d-7510-8fe9-65418d39746d','Lasted forty minutes. Chat was open.');
INSERT INTO "check_ins" VALUES('01a2cc16-a75e-78ff-9dbe-2f113d4e7228','2026-12-31 12:32:46.43+00:00','01a2cc16-a75d-7510-8fe9-65418d39746d','The whole ninety, with notifications off.');
INSERT INTO "check_ins" VALUES('01a2cc16-a762-7e32-8e02-237fa6c04aaf','2026-12-31 12:32:46.434+00:00','01a2cc16-a762-73ae-bcb2-40f93c6ca9c8','A headache at four, but asleep by eleven.');
INSERT INTO "check_ins" VALUES('01a2cc16-a762-7e34-b331-e2729c703ee0','2026-12-31 12:32:46.434+00:00','01a2cc16-a762-73b1-8eee-407ebf4c6514','Lasted forty minutes. Chat was open.');
INSERT INTO "check_ins" VALUES('01a2cc16-a762-7e35-9a2d-d188b1e23209','2026-12-31 12:32:46.434+00:00','01a2cc16-a762-73b1-8eee-407ebf4c6514','The whole ninety, with notifications off.');
INSERT INTO "check_ins" VALUES('01a2cc16-a768-7985-a2e0-0b15bfa02130','2026-12-31 12:32:46.44+00:00','01a2cc16-a767-7c57-9b90-4b77f6c197a9','A headache at four, but asleep by eleven.');
INSERT INTO "check_ins" VALUES('01a2cc16-a768-7987-91a7-e55c1868e8e3','2026-12-31 12:32:46.44+00:00','01a2cc16-a767-7c5a-aefc-4bbe82697184','Lasted forty minutes. Chat was open.');
INSERT INTO "check_ins" VALUES('01a2cc16-a768-798a-a73b-aa5b6b727ab6','2026-12-31 12:32:46.44+00:00','01a2cc16-a767-7c5a-aefc-4bbe82697184','The whole ninety, with notifications off.');
INSERT INTO "check_ins" VALUES('01a2cc16-a76d-78e6-9467-feb61b01a4d1','2026-12-31 12:32:46.445+00:00','01a2cc16-a76d-7289-b532-c79901896535','A headache at four, but asleep by eleven.');
INSERT INTO "check_ins" VALUES('01a2cc16-a76d-78e8-8309-aecb5f38032f','2026-12-31 12:32:46.445+00:00','01a2cc16-a76d-728b-9e43-04473f376485','Lasted forty minutes. Chat was open.');
INSERT INTO "check_ins" VALUES('01a2cc16-a76d-78eb-af6a-41ba9535b219','2026-12-31 12:32:46.445+00:00','01a2cc16-a76d-728b-9e43-04473f376485','The whole ninety, with notifications off.');
INSERT INTO "check_ins" VALUES('01a2cc16-a771-702f-a97c-8abc44a6a5c8','2026-12-31 12:32:46.449+00:00','01a2cc16-a76f-796a-bee7-1b7dbbd1124c','A headache at four, but asleep by eleven.');
INSERT INTO "check_ins" VALUES('01a2cc16-a771-7033-a25a-1ec97622b621','2026-12-31 12:32:46.449+00:00','01a2cc16-a76f-796d-a051-4ed515884643','Lasted forty minutes. Chat was open.');
INSERT INTO "check_ins" VALUES('01a2cc16-a771-7034-ad1a-a0b79060dbe2','2026-12-31 12:32:46.449+00:00','01a2cc16-a76f-796d-a051-4ed515884643','The whole ninety, with notifications off.');
INSERT INTO "check_ins" VALUES('01a2cc16-a773-7b85-9e2e-61a655ea6f0e','2026-12-31 12:32:46.451+00:00','01a2cc16-a772-7dee-8d87-eb6a0e653755','A headache at four, but asleep by eleven.');
INSERT INTO "check_ins" VALUES('01a2cc16-a773-7b87-90a9-1abfd0cd0258','2026-12-31 12:32:46.451+00:00','01a2cc16-a772-7df1-8dbb-43a0f63a5075','Lasted forty minutes. Chat was open.');
INSERT INTO "check_ins" VALUES('01a2cc16-a773-7b89-98b6-ed89d8093365','2026-12-31 12:32:46.451+00:00','01a2cc16-a772-7df1-8dbb-43a0f63a5075','The whole ninety, with notifications off.');
INSERT INTO "check_ins" VALUES('01a2cc16-a778-777d-9344-cff8bca1d7a2','2026-12-31 12:32:46.456+00:00','01a2cc16-a777-769f-a86f-1a888d8af078','A headache at four, but asleep by eleven.');
INSERT INTO "check_ins" VALUES('01a2cc16-a778-777f-84cc-e11451957038','2026-12-31 12:32:46.456+00:00','01a2cc16-a777-76a0-8c39-0c1645b58056','Lasted forty minutes. Chat was open.');
INSERT INTO "check_ins" VALUES('01a2cc16-a778-7780-bb65-de2a49dac91c','2026-12-31 12:32:46.456+00:00','01a2cc16-a777-76a0-8c39-0c1645b58056','The whole ninety, with notifications off.');
CREATE TABLE `experiments` (`id` text,`created_at` datetime,`user_id` text,`org_id` text,`title` text,PRIMARY KEY (`id`));
INSERT INTO "experiments" VALUES('01a2cc16-a75d-750f-9a23-88ec4af555de','2026-12-31 12:32:46.429+00:00','user-1',NULL,'No coffee after two');
INSERT INTO "experiments" VALUES('01a2cc16-a75d-7510-8fe9-65418d39746d','2026-12-31 12:32:46.429+00:00','user-1','lab-1','Ninety minutes of deep work');
INSERT INTO "experiments" VALUES('01a2cc16-a762-73ae-bcb2-40f93c6ca9c8','2026-12-31 12:32:46.434+00:00','user-2',NULL,'No coffee after two');
INSERT INTO "experiments" VALUES('01a2cc16-a762-73b1-8eee-407ebf4c6514','2026-12-31 12:32:46.434+00:00','user-2','lab-1','Ninety minutes of deep work');
INSERT INTO "experiments" VALUES('01a2cc16-a767-7c57-9b90-4b77f6c197a9','2026-12-31 12:32:46.439+00:00','user-3',NULL,'No coffee after two');
INSERT INTO "experiments" VALUES('01a2cc16-a767-7c5a-aefc-4bbe82697184','2026-12-31 12:32:46.439+00:00','user-3',NULL,'Ninety minutes of deep work');
INSERT INTO "experiments" VALUES('01a2cc16-a76d-7289-b532-c79901896535','2026-12-31 12:32:46.445+00:00','user-4',NULL,'No coffee after two');
INSERT INTO "experiments" VALUES('01a2cc16-a76d-728b-9e43-04473f376485','2026-12-31 12:32:46.445+00:00','user-4',NULL,'Ninety minutes of deep work');
INSERT INTO "experiments" VALUES('01a2cc16-a76f-796a-bee7-1b7dbbd1124c','2026-12-31 12:32:46.447+00:00','user-5',NULL,'No coffee after two');
INSERT INTO "experiments" VALUES('01a2cc16-a76f-796d-a051-4ed515884643','2026-12-31 12:32:46.447+00:00','user-5','lab-2','Ninety minutes of deep work');
INSERT INTO "experiments" VALUES('01a2cc16-a772-7dee-8d87-eb6a0e653755','2026-12-31 12:32:46.45+00:00','user-6',NULL,'No coffee after two');
INSERT INTO "experiments" VALUES('01a2cc16-a772-7df1-8dbb-43a0f63a5075','2026-12-31 12:32:46.45+00:00','user-6',NULL,'Ninety minutes of deep work');
INSERT INTO "experiments" VALUES('01a2cc16-a777-769f-a86f-1a888d8af078','2026-12-31 12:32:46.455+00:00','user-7',NULL,'No coffee after two');
INSERT INTO "experiments" VALUES('01a2cc16-a777-76a0-8c39-0c1645b58056','2026-12-31 12:32:46.455+00:00','user-7',NULL,'Ninety minutes of deep work');
CREATE TABLE `fields` (`id` text,`created_at` datetime,`experiment_id` text,`name` text,PRIMARY KEY (`id`),CONSTRAINT `fk_experiments_fields` FOREIGN KEY (`experiment_id`) REFERENCES `experiments`(`id`) ON DELETE CASCADE);
INSERT INTO "fields" VALUES('01a2cc16-a75f-782c-bc72-0932c80e9bbb','2026-12-31 12:32:46.431+00:00','01a2cc16-a75d-750f-9a23-88ec4af555de','Hours slept');
INSERT INTO "fields" VALUES('01a2cc16-a75f-782f-8b56-aae49f59052e','2026-12-31 12:32:46.431+00:00','01a2cc16-a75d-7510-8fe9-65418d39746d','Interruptions');
INSERT INTO "fields" VALUES('01a2cc16-a75f-7830-8504-e89d3689f5f6','2026-12-31 12:32:46.431+00:00','01a2cc16-a75d-7510-8fe9-65418d39746d','Focus, 1 to 5');
INSERT INTO "fields" VALUES('01a2cc16-a763-769e-a35d-1c38754507de','2026-12-31 12:32:46.435+00:00','01a2cc16-a762-73ae-bcb2-40f93c6ca9c8','Hours slept');
INSERT INTO "fields" VALUES('01a2cc16-a763-76a0-98b6-54e69217aa24','2026-12-31 12:32:46.435+00:00','01a2cc16-a762-73b1-8eee-407ebf4c6514','Interruptions');
INSERT INTO "fields" VALUES('01a2cc16-a763-76a2-8dae-cc77374dca30','2026-12-31 12:32:46.435+00:00','01a2cc16-a762-73b1-8eee-407ebf4c6514','Focus, 1 to 5');
INSERT INTO "fields" VALUES('01a2cc16-a769-76e8-82da-396aed51bbc9','2026-12-31 12:32:46.441+00:00','01a2cc16-a767-7c57-9b90-4b77f6c197a9','Hours slept');
INSERT INTO "fields" VALUES('01a2cc16-a769-775c-9840-4a1605b1b35c','2026-12-31 12:32:46.441+00:00','01a2cc16-a767-7c5a-aefc-4bbe82697184','Interruptions');
INSERT INTO "fields" VALUES('01a2cc16-a769-775e-b0fa-50d39b17a92a','2026-12-31 12:32:46.441+00:00','01a2cc16-a767-7c5a-aefc-4bbe82697184','Focus, 1 to 5');
INSERT INTO "fields" VALUES('01a2cc16-a76d-7eb2-ada3-1ca84b446f38','2026-12-31 12:32:46.445+00:00','01a2cc16-a76d-7289-b532-c79901896535','Hours slept');
INSERT INTO "fields" VALUES('01a2cc16-a76d-7eb4-9d46-1c068aab975f','2026-12-31 12:32:46.445+00:00','01a2cc16-a76d-728b-9e43-04473f376485','Interruptions');
INSERT INTO "fields" VALUES('01a2cc16-a76d-7eb5-953a-6d85f6df9d6e','2026-12-31 12:32:46.445+00:00','01a2cc16-a76d-728b-9e43-04473f376485','Focus, 1 to 5');
INSERT INTO "fields" VALUES('01a2cc16-a771-7c4a-9748-9168ae0b4622','2026-12-31 12:32:46.449+00:00','01a2cc16-a76f-796a-bee7-1b7dbbd1124c','Hours slept');
INSERT INTO "fields" VALUES('01a2cc16-a771-7c4d-abdd-713a8418fdc5','2026-12-31 12:32:46.449+00:00','01a2cc16-a76f-796d-a051-4ed515884643','Interruptions');
INSERT INTO "fields" VALUES('01a2cc16-a771-7c4f-97f3-99705ed76516','2026-12-31 12:32:46.449+00:00','01a2cc16-a76f-796d-a051-4ed515884643','Focus, 1 to 5');
INSERT INTO "fields" VALUES('01a2cc16-a774-793b-bb4e-d3e6723a437c','2026-12-31 12:32:46.452+00:00','01a2cc16-a772-7dee-8d87-eb6a0e653755','Hours slept');
INSERT INTO "fields" VALUES('01a2cc16-a774-793f-8db1-e843791bf711','2026-12-31 12:32:46.452+00:00','01a2cc16-a772-7df1-8dbb-43a0f63a5075','Interruptions');
INSERT INTO "fields" VALUES('01a2cc16-a774-7940-8bfb-e92dc1ac0cb3','2026-12-31 12:32:46.452+00:00','01a2cc16-a772-7df1-8dbb-43a0f63a5075','Focus, 1 to 5');
INSERT INTO "fields" VALUES('01a2cc16-a779-767d-8a18-751aee997169','2026-12-31 12:32:46.457+00:00','01a2cc16-a777-769f-a86f-1a888d8af078','Hours slept');
INSERT INTO "fields" VALUES('01a2cc16-a779-7680-aa5d-ed845570454e','2026-12-31 12:32:46.457+00:00','01a2cc16-a777-76a0-8c39-0c1645b58056','Interruptions');
INSERT INTO "fields" VALUES('01a2cc16-a779-7682-9aba-ac5d23527971','2026-12-31 12:32:46.457+00:00','01a2cc16-a777-76a0-8c39-0c1645b58056','Focus, 1 to 5');
CREATE TABLE `organizations` (`id` text,`name` text,`created_at` datetime,PRIMARY KEY (`id`));
INSERT INTO "organizations" VALUES('lab-1','Focus Group','2026-12-31 12:32:46.428+00:00');
INSERT INTO "organizations" VALUES('lab-2','Sleep Study','2026-12-31 12:32:46.447+00:00');
CREATE TABLE `profiles` (`user_id` text,`plan` text,PRIMARY KEY (`user_id`));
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
INSERT INTO "rbackit_applied" VALUES(1,'p','viewer','*','contacts','read','','');
INSERT INTO "rbackit_applied" VALUES(2,'p','viewer','*','deals','read','','');
INSERT INTO "rbackit_applied" VALUES(3,'p','viewer','*','conversations','read','','');
INSERT INTO "rbackit_applied" VALUES(4,'p','viewer','*','members','read','','');
INSERT INTO "rbackit_applied" VALUES(5,'p','agent','*','contacts','create','','');
INSERT INTO "rbackit_applied" VALUES(6,'p','agent','*','contacts','update','','');
INSERT INTO "rbackit_applied" VALUES(7,'p','agent','*','deals','create','','');
INSERT INTO "rbackit_applied" VALUES(8,'p','agent','*','deals','update','','');
INSERT INTO "rbackit_applied" VALUES(9,'p','agent','*','deals','delete','','');
INSERT INTO "rbackit_applied" VALUES(10,'p','agent','*','conversations','update:assigned','','');
INSERT INTO "rbackit_applied" VALUES(11,'p','admin','*','contacts','delete','','');
INSERT INTO "rbackit_applied" VALUES(12,'p','admin','*','conversations','create','','');
INSERT INTO "rbackit_applied" VALUES(13,'p','admin','*','conversations','update','','');
INSERT INTO "rbackit_applied" VALUES(14,'p','admin','*','conversations','delete','','');
INSERT INTO "rbackit_applied" VALUES(15,'p','admin','*','members','create','','');
INSERT INTO "rbackit_applied" VALUES(16,'p','admin','*','members','update','','');
INSERT INTO "rbackit_applied" VALUES(17,'p','admin','*','members','delete','','');
INSERT INTO "rbackit_applied" VALUES(18,'p','admin','*','roles','read','','');
INSERT INTO "rbackit_applied" VALUES(19,'p','admin','*','roles','update','','');
INSERT INTO "rbackit_applied" VALUES(20,'p','admin','*','roles','delete','','');
INSERT INTO "rbackit_applied" VALUES(21,'p','admin','*','settings','read','','');
INSERT INTO "rbackit_applied" VALUES(22,'p','admin','*','settings','update','','');
INSERT INTO "rbackit_applied" VALUES(23,'p','admin','*','audit','read','','');
INSERT INTO "rbackit_applied" VALUES(24,'p','owner','*','billing','read','','');
INSERT INTO "rbackit_applied" VALUES(25,'p','owner','*','billing','update','','');
INSERT INTO "rbackit_applied" VALUES(26,'p','owner','*','organization','transfer','','');
INSERT INTO "rbackit_applied" VALUES(27,'p','owner','*','organization','delete','','');
INSERT INTO "rbackit_applied" VALUES(28,'p','member','*','organization','read','','');
INSERT INTO "rbackit_applied" VALUES(29,'p','member','*','insights','read','','');
INSERT INTO "rbackit_applied" VALUES(30,'p','member','*','templates','read','','');
INSERT INTO "rbackit_applied" VALUES(31,'p','member','*','members','read','','');
INSERT INTO "rbackit_applied" VALUES(32,'p','team_manager','*','templates','create:team','','');
INSERT INTO "rbackit_applied" VALUES(33,'p','team_manager','*','templates','update:team','','');
INSERT INTO "rbackit_applied" VALUES(34,'p','team_manager','*','templates','delete:team','','');
INSERT INTO "rbackit_applied" VALUES(35,'p','team_manager','*','members','update:team','','');
INSERT INTO "rbackit_applied" VALUES(36,'p','team_manager','*','members','delete:team','','');
INSERT INTO "rbackit_applied" VALUES(37,'p','team_manager','*','experiments','link','','');
INSERT INTO "rbackit_applied" VALUES(38,'p','org_admin','*','templates','create','','');
INSERT INTO "rbackit_applied" VALUES(39,'p','org_admin','*','templates','update','','');
INSERT INTO "rbackit_applied" VALUES(40,'p','org_admin','*','templates','delete','','');
INSERT INTO "rbackit_applied" VALUES(41,'p','org_admin','*','members','create','','');
INSERT INTO "rbackit_applied" VALUES(42,'p','org_admin','*','members','update','','');
INSERT INTO "rbackit_applied" VALUES(43,'p','org_admin','*','members','delete','','');
INSERT INTO "rbackit_applied" VALUES(44,'p','org_admin','*','organization','update','','');
INSERT INTO "rbackit_applied" VALUES(45,'p','org_admin','*','organization','transfer','','');
INSERT INTO "rbackit_applied" VALUES(46,'p','org_admin','*','audit','read','','');
INSERT INTO "rbackit_applied" VALUES(47,'p','super_admin','*','platform','read','','');
INSERT INTO "rbackit_applied" VALUES(48,'g','owner','admin','*','','','');
INSERT INTO "rbackit_applied" VALUES(49,'g','admin','agent','*','','','');
INSERT INTO "rbackit_applied" VALUES(50,'g','agent','viewer','*','','','');
INSERT INTO "rbackit_applied" VALUES(51,'g','org_admin','team_manager','*','','','');
INSERT INTO "rbackit_applied" VALUES(52,'g','team_manager','member','*','','','');
INSERT INTO "rbackit_applied" VALUES(53,'g','super_admin','org_admin','*','','','');
CREATE TABLE rbackit_changes (
  id integer PRIMARY KEY AUTOINCREMENT,
  batch bigint NOT NULL,
  org text NOT NULL,
  token text NOT NULL
);
INSERT INTO "rbackit_changes" VALUES(1,9223372036854775807,'*','OSBBWQQYHMJV5U3K6JWN62EWNU');
INSERT INTO "rbackit_changes" VALUES(2,9223372036854775807,'*','I4TQF4UC5RD43VA7G7JOI6SF6P');
INSERT INTO "rbackit_changes" VALUES(3,9223372036854775807,'lab-1','IYUVFCZPPQ42XN2EGGNTZHKC3P');
INSERT INTO "rbackit_changes" VALUES(4,9223372036854775807,'lab-1','AKAEYARV6:user-2');
INSERT INTO "rbackit_changes" VALUES(5,9223372036854775807,'lab-1','HAU5D6D36:user-2');
INSERT INTO "rbackit_changes" VALUES(6,9223372036854775807,'lab-1','RR6GSTL24:user-3');
INSERT INTO "rbackit_changes" VALUES(7,9223372036854775807,'lab-1','2QLZDR5H4:user-3');
INSERT INTO "rbackit_changes" VALUES(8,9223372036854775807,'lab-1','LMABNME74:user-4');
INSERT INTO "rbackit_changes" VALUES(9,9223372036854775807,'lab-1','WXTQJCKES:user-4');
INSERT INTO "rbackit_changes" VALUES(10,9223372036854775807,'lab-2','GZHPLWFOUL5FPJXUNEMXTV42NV');
INSERT INTO "rbackit_changes" VALUES(11,9223372036854775807,'*','NRLH3HXBG:user-7');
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
INSERT INTO "rbackit_events" VALUES(1,1798720366315789252,'POLICY_APPLIED','','','','','','','policy.csv','rules added: 53, removed: 0; +g, owner, admin, *; +g, admin, agent, *; +g, agent, viewer, *; +p, viewer, *, contacts, read; +p, viewer, *, deals, read; +p, viewer, *, conversations, read; +p, viewer, *, members, read; +p, agent, *, contacts, create; +p, agent, *, contacts, update; +p, agent, *, deals, create; +p, agent, *, deals, update; +p, agent, *, deals, delete; +p, agent, *, conversations, update:assigned; +p, admin, *, contacts, delete; +p, admin, *, conversations, create; +p, admin, *, conversations, update; +p, admin, *, conversations, delete; +p, admin, *, members, create; +p, admin, *, members, update; +p, admin, *, members, delete; +p, admin, *, roles, read; +p, admin, *, roles, update; +p, admin, *, roles, delete; +p, admin, *, settings, read; +p, admin, *, settings, update; +p, admin, *, audit, read; +p, owner, *, billing, read; +p, owner, *, billing, update; +p, owner, *, organization, transfer; +p, owner, *, organization, delete; +g, org_admin, team_manager, *; +g, team_manager, member, *; +p, member, *, organization, read; +p, member, *, insights, read; +p, member, *, templates, read; +p, member, *, members, read; +p, team_manager, *, templates, create:team; +p, team_manager, *, templates, update:team; +p, team_manager, *, templates, delete:team; +p, team_manager, *, members, update:team; +p, team_manager, *, members, delete:team; +p, team_manager, *, experiments, link; +p, org_admin, *, templates, create; +p, org_admin, *, templates, update; +p, org_admin, *, templates, delete; +p, org_admin, *, members, create; +p, org_admin, *, members, update; +p, org_admin, *, members, delete; +p, org_admin, *, organization, update; +p, org_admin, *, organization, transfer; +p, org_admin, *, audit, read; +g, super_admin, org_admin, *; +p, super_admin, *, platform, read','','','',0,'');
INSERT INTO "rbackit_events" VALUES(2,1798720366427468261,'ORG_CREATED','lab-1','','','','','','user-1','','','','',0,'');
INSERT INTO "rbackit_events" VALUES(3,1798720366433163489,'MEMBER_ADDED','lab-1','','','','','','user-2','as team_manager','','','',0,'');
INSERT INTO "rbackit_events" VALUES(4,1798720366433821554,'MEMBER_CHANGED','lab-1','','','','','','user-2','teams: from none to red','','','',0,'');
INSERT INTO "rbackit_events" VALUES(5,1798720366437767921,'MEMBER_ADDED','lab-1','','','','','','user-3','as member','','','',0,'');
INSERT INTO "rbackit_events" VALUES(6,1798720366439004733,'MEMBER_CHANGED','lab-1','','','','','','user-3','teams: from none to red','','','',0,'');
INSERT INTO "rbackit_events" VALUES(7,1798720366443910562,'MEMBER_ADDED','lab-1','','','','','','user-4','as member','','','',0,'');
INSERT INTO "rbackit_events" VALUES(8,1798720366444834401,'MEMBER_CHANGED','lab-1','','','','','','user-4','teams: from none to blue','','','',0,'');
INSERT INTO "rbackit_events" VALUES(9,1798720366446736298,'ORG_CREATED','lab-2','','','','','','user-5','','','','',0,'');
INSERT INTO "rbackit_events" VALUES(10,1798720366454139948,'MEMBER_CHANGED','','','','','','','user-7','global roles: from none to super_admin','','','',0,'');
INSERT INTO "rbackit_events" VALUES(11,1798720366453687377,'ALL_ORGS_ACCESS','','','','SetGlobalRoles','','','','seeding the demo','','','',0,'');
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
INSERT INTO "rbackit_orgs" VALUES('*','',0,5,0);
INSERT INTO "rbackit_orgs" VALUES('lab-1','user-1',0,7,0);
INSERT INTO "rbackit_orgs" VALUES('lab-2','user-5',0,1,0);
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
INSERT INTO "rbackit_settings" VALUES('policy_revision','77KY5Z646M32BL6BVZKLR7WIAN');
INSERT INTO "rbackit_settings" VALUES('top_role','org_admin');
INSERT INTO "rbackit_settings" VALUES('guards','[{"resource":"audit","action":"read"},{"resource":"insights","action":"read"},{"resource":"members","action":"create"},{"resource":"members","action":"delete"},{"resource":"members","action":"read"},{"resource":"members","action":"update"},{"resource":"organization","action":"read"},{"resource":"organization","action":"transfer"},{"resource":"organization","action":"update"},{"resource":"platform","action":"read"},{"resource":"templates","action":"create"},{"resource":"templates","action":"delete"},{"resource":"templates","action":"read"},{"resource":"templates","action":"update"}]');
INSERT INTO "rbackit_settings" VALUES('schema','{"":{"resources":{"accounts":{},"chat_messages":{"scopes":["own"]},"check_ins":{"scopes":["own"]},"experiments":{"scopes":["own"]},"fields":{"scopes":["own"]},"members":{"scopes":["own","team"]},"organizations":{},"profiles":{"scopes":["own"]},"templates":{"scopes":["team"],"decided":true}}}}');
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
INSERT INTO "rbackit_teams" VALUES('lab-1','user-2','red');
INSERT INTO "rbackit_teams" VALUES('lab-1','user-3','red');
INSERT INTO "rbackit_teams" VALUES('lab-1','user-4','blue');
CREATE TABLE `templates` (`id` text,`created_at` datetime,`org_id` text,`name` text,`team` text,PRIMARY KEY (`id`));
INSERT INTO "templates" VALUES('01a2cc16-a75c-7e2f-9686-18b98758c78a','2026-12-31 12:32:46.428+00:00','lab-1','No meetings before noon','');
INSERT INTO "templates" VALUES('01a2cc16-a75d-70e0-ab9b-38860ddb5a27','2026-12-31 12:32:46.429+00:00','lab-1','A walk after lunch','blue');
INSERT INTO "templates" VALUES('01a2cc16-a75d-71ae-a3c7-753e2324ed6c','2026-12-31 12:32:46.429+00:00','lab-1','Phone in another room','red');
INSERT INTO "templates" VALUES('01a2cc16-a76f-759f-bce7-88f7d1da57fb','2026-12-31 12:32:46.447+00:00','lab-2','The same bedtime every night','');
INSERT INTO "templates" VALUES('01a2cc16-a76f-763d-b8ef-335f2cda5e1a','2026-12-31 12:32:46.447+00:00','lab-2','No screens after ten','nights');
CREATE INDEX `idx_templates_org_id` ON `templates`(`org_id`);
CREATE INDEX `idx_chat_messages_user_id` ON `chat_messages`(`user_id`);
CREATE INDEX `idx_experiments_org_id` ON `experiments`(`org_id`);
CREATE INDEX `idx_experiments_user_id` ON `experiments`(`user_id`);
CREATE INDEX `idx_check_ins_experiment_id` ON `check_ins`(`experiment_id`);
CREATE INDEX `idx_fields_experiment_id` ON `fields`(`experiment_id`);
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
INSERT INTO "sqlite_sequence" VALUES('casbin_rule',59);
INSERT INTO "sqlite_sequence" VALUES('rbackit_applied',53);
INSERT INTO "sqlite_sequence" VALUES('rbackit_changes',11);
INSERT INTO "sqlite_sequence" VALUES('rbackit_events',11);
COMMIT;
