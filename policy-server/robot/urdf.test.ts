import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import type { Task } from "../../protocol/task.ts";
import { scratch } from "../../test/support/processes.ts";
import { loadRobotModel } from "../review/robot-model.ts";
import type { Workspace } from "../workspace/workspace.ts";

async function modelOf(body: string, files: Record<string, string> = {}) {
  const [folder, warnings] = [join(scratch(), "arm"), [] as string[]];
  mkdirSync(folder);
  for (const [name, text] of Object.entries({ ...files, "robot.urdf": `<robot name="r">${body}</robot>` }))
    writeFileSync(join(folder, name), text);
  const workspace = { folder, warn: (warning: string) => void warnings.push(warning) } as Workspace;
  return { model: (await loadRobotModel(workspace, { urdf: { file: "robot.urdf" } } as Task))!, warnings };
}

const slide = (name: string, mimic = "") =>
  `<link name="${name}"/><joint name="${name}" type="prismatic"><parent link="palm"/><child link="${name}"/><axis xyz="0 1 0"/>${mimic}</joint>`;

test("a mimic joint follows its leader, through a chain, unless the robot reports it", async () => {
  const { model } = await modelOf(
    `<link name="palm"/>${slide("a")}${slide("c", '<mimic joint="b"/>')}${slide("b", '<mimic joint="a" multiplier="-2" offset="1"/>')}` +
      `${slide("d", '<mimic joint="a"/>')}${slide("e", '<mimic joint="e"/>')}`,
  );
  model.receive({ name: ["a", "d"], position: [3, 7] });
  expect([..."abcde"].map((link) => model.poses[link].position[1])).toEqual([3, -5, -5, 7, 0]);
});

const DAE = `<?xml version="1.0"?><COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.5"/><up_axis>Z_UP</up_axis></asset>
<library_images><image id="skin"><init_from>skin.png</init_from></image></library_images>
<library_effects><effect id="e"><profile_COMMON><technique sid="t"><phong><diffuse><color>1 0.5 0 1</color></diffuse>
<emission><texture texture="skin" texcoord="uv"/></emission></phong></technique></profile_COMMON></effect></library_effects>
<library_materials><material id="m"><instance_effect url="#e"/></material></library_materials>
<library_geometries><geometry id="g"><mesh>
<source id="p"><float_array id="a" count="12">0 0 0 2 0 0 2 4 0 0 4 0</float_array><technique_common><accessor source="#a" count="4" stride="3"/></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<polylist material="s" count="1"><input semantic="VERTEX" source="#v" offset="0"/><vcount>4</vcount><p>0 1 2 3</p></polylist></mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="w"><node id="n"><translate>0 0 6</translate><instance_geometry url="#g"><bind_material><technique_common>
<instance_material symbol="s" target="#m"/></technique_common></bind_material></instance_geometry></node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#w"/></scene></COLLADA>`;
const linkOf = (file: string) =>
  `<link name="palm"><visual><geometry><mesh filename="package://arm/${file}"/></geometry></visual></link>`;

test.each([
  ["plate.DAE", DAE, [1, 0.5, 0]],
  ["plate.obj", "mtllib plate.mtl\nv 0 0 3\nv 1 0 3\nv 1 2 3\nv 0 2 3\nusemtl steel\nf 1 2 3 4\n", [0.8, 0.82, 0.86]],
])("%s is drawn in metres, where it is", async (file, text, color) => {
  const { model, warnings } = await modelOf(linkOf(file), { [file]: text });
  const stl = Buffer.from(model.shapes[0].mesh!.stl!, "base64");
  const corners = [0, 1, 2, 3, 4, 5].map((corner) =>
    [0, 1, 2].map((axis) => stl.readFloatLE(96 + 50 * Math.floor(corner / 3) + 12 * (corner % 3) + 4 * axis)).join(),
  );
  expect([stl.readUInt32LE(80), [...new Set(corners)].sort(), warnings]).toEqual([
    2,
    ["0,0,3", "0,2,3", "1,0,3", "1,2,3"],
    [],
  ]);
  expect(model.shapes[0].color.slice(0, 3)).toEqual(color.map((part) => expect.closeTo(part, 2)));
});

test("a damaged mesh is named, and the robot is still drawn", async () => {
  const { model, warnings } = await modelOf(linkOf("plate.dae"), { "plate.dae": DAE.slice(0, 500) });
  expect([model.shapes.length, warnings]).toEqual([1, [expect.stringMatching(/Rods stand in.*plate\.dae/)]]);
});
