// The shapes of what the authority sends, and of what the wallet stores.
import type {Json} from '../signing/documents.js';
import type {Grant} from '../signing/grants.js';
import type {KeyCopy} from '../signing/key-copy.js';

export type Child = Node | string | number | false | null | undefined | Child[];

export interface Titles {
  framework: string;
  roles: Record<string, string>;
  actions: Record<string, string>;
  fields: Record<string, string>;
}

export interface About {
  authority: string;
  agentType: string | null;
  titles: Record<string, Titles>;
}

export interface Consent {
  territory: string;
  status: string;
  purposes: string[] | null;
  terms: string | null;
  termsUnsigned: boolean | null;
}

export interface Delegable {
  actions: string[];
  onOwnResources: string[];
  resources: string[];
  everything: string;
}

export interface Administration {
  roles: {role: string; attributes: string[]; private?: string[]; lists?: string[]; owns: boolean}[];
  setsOwner: boolean;
  territoryFact: string | null;
}

export interface Role {
  id: string;
  role: string;
  tenant: string | null;
  validFrom: string;
  validUntil: string;
  standing: string;
  powers: {
    delegable?: Delegable | null;
    findings?: {action: string; resources: Record<string, string | null>} | null;
    consent?: Consent | null;
    admin?: Administration | null;
    mandate?: Json | null;
  };
}

/** What a grant has left in the present period. */
export interface Left {
  uses: number | null;
  budgets: Record<string, string>;
}

export interface Delegation {
  id: string;
  agent: string;
  delegator: string;
  role: string;
  tenant: string | null;
  grants: Grant[];
  left?: Left[];
  validUntil: string;
  standing: string;
  status: string;
}

export interface AgentRequest {
  /** For a sub-agent's use, the person's own agent above it. */
  through?: {agent: string} | null;
  id: string;
  code: string;
  agent: string;
  name: string | null;
  acquaintance: 'new' | 'known' | 'stopped';
  lapses: string;
  asked:
    | {kind: 'delegation'; grants: Grant[]; validFor: string; reason: string}
    | {kind: 'use'; request: Json; audience: string};
}

export interface WaitingMotion {
  id: string;
  motion: Json;
  proposer: string;
  proposerRole: string | null;
  signers: string[];
  needed: number;
  isCarried: boolean;
  maySign: boolean;
}

/** A territory whose recognized community this key is. */
export interface Community {
  territory: string;
  resource: string;
  council: string[];
  quorum: number;
  representative: {subject: Json; validUntil: string; standing: string; isDelivered: boolean} | null;
  /** Whether naming a new person takes the council. */
  takesMotion: boolean;
  issues: {
    framework: string;
    role: string;
    kind: string;
    tenant: string | null;
    type: string | null;
    term: string;
    statusService: Json;
    /** Each with the values that it may have, or none if it may have any. */
    attributes: Record<string, string[]>;
    hasPrivate: boolean;
  };
}

/** The value of a private attribute. */
export interface Salted {
  salt: string;
  value: string | string[];
}

/** The reply to `wallet:show`. */
export interface Shown {
  name: string | null;
  credentials: Json[];
  /** By role, the values that wait to be fetched. */
  privateAttributes?: Record<string, Record<string, Salted>>;
  roles: Role[];
  waiting: {role: string; code: string; ended: string | null}[];
  names: Record<string, string>;
  delegations: Delegation[];
  requests: AgentRequest[];
  motions: WaitingMotion[];
  hasOwnData?: boolean;
  communities?: Community[];
  seats: {territory: string | null; members: string[]; quorum: number}[];
  keyCopies: {locator: string; openedBy: string; created: string}[];
}

export type Lock =
  | {kind: 'passkey'; credential: string; locator: string; copy: KeyCopy}
  | {kind: 'passphrase'; salt: string; rounds: number; copy: KeyCopy};

export interface Stored {
  format: 1;
  language?: string;
  about?: About;
  did?: string;
  lock?: Lock;
  shown?: Shown;
  shownAt?: string;
  /** An admin has moved its owner to another key. */
  isReplaced?: boolean;
  /** Copies of the key that the authority has not taken yet. */
  /** When the newest recovery code that this device has heard of was made. */
  newestRecovery?: number;
  unsent?: {locator: string; copy: KeyCopy}[];
  /** By motion, the change that it is for. */
  proposed?: Record<string, {operation: Json; role?: string}>;
  findings?: Json[];
  /** By digest. */
  privateAttributes?: Record<string, Salted>;
}
