import { Graph, layout } from "@dagrejs/dagre";
import type { FlowEdge, FlowNode, MessageFlow } from "../../../tools/graph.ts";

interface Point {
  readonly x: number;
  readonly y: number;
}

/** `x` and `y` are its centre. */
export interface Box extends Point {
  readonly width: number;
  readonly height: number;
}

export interface Drawing {
  readonly width: number;
  readonly height: number;
  readonly nodes: readonly (FlowNode & Box)[];
  /** An edge's box holds the names of its messages. */
  readonly edges: readonly (FlowEdge & Box & { readonly path: string })[];
}

export const LINE_HEIGHT = 17;
/** The diagram's text is monospaced, so a width follows from a count of characters. */
const LABEL_CHARACTER = 7.3;
const NODE_CHARACTER = 8.6;

/** A smooth line that leaves each corner of dagre's route a little before reaching it. */
function curveThrough(points: readonly Point[]): string {
  return points
    .map(({ x, y }, index) => {
      const next = points[index + 1];
      if (index === 0 || !next) return `${index === 0 ? "M" : "L"}${x},${y}`;
      return `Q${x},${y} ${(x + next.x) / 2},${(y + next.y) / 2}`;
    })
    .join(" ");
}

/** A process's timeouts go nowhere else, so they are listed inside its node and get no edge. */
export function timeoutsOf({ edges }: MessageFlow, id: string): readonly string[] {
  return edges.find(({ kind, from }) => kind === "timeout" && from === id)?.messages ?? [];
}

function longest(names: readonly string[]): number {
  return Math.max(0, ...names.map(({ length }) => length));
}

export function drawingOf(flow: MessageFlow): Drawing {
  const graph = new Graph({ multigraph: true });
  graph.setGraph({ rankdir: "TB", nodesep: 28, edgesep: 24, ranksep: 64, marginx: 16, marginy: 16 });
  const nodes = flow.nodes.map((node) => {
    const timeouts = timeoutsOf(flow, node.id);
    const text = Math.max(node.label.length * NODE_CHARACTER, (longest(timeouts) + 2) * LABEL_CHARACTER);
    const height = node.kind === "outside" ? 36 : 54 + timeouts.length * LINE_HEIGHT;
    return { ...node, x: 0, y: 0, width: Math.max(text + 36, 132), height };
  });
  const edges = flow.edges
    .filter(({ kind }) => kind !== "timeout")
    .map((edge) => ({
      ...edge,
      x: 0,
      y: 0,
      width: longest(edge.messages) * LABEL_CHARACTER + 18,
      height: edge.messages.length * LINE_HEIGHT + 8,
      labelpos: "c" as const,
      points: [] as Point[],
    }));
  // Dagre writes each position into the object that it is given.
  for (const node of nodes) graph.setNode(`node ${node.id}`, node);
  for (const edge of edges) graph.setEdge(`node ${edge.from}`, `node ${edge.to}`, edge, edge.kind);
  layout(graph);
  const { width = 0, height = 0 } = graph.graph();
  return { width, height, nodes, edges: edges.map((edge) => ({ ...edge, path: curveThrough(edge.points) })) };
}
