import type { JSX } from "preact";
import type { Device } from "../api";
import { useFetched, usePanel } from "../context";

/** Lists the devices of an EtherCAT bus. A machine without one shows nothing. */
export function Devices(): JSX.Element | null {
  // Each status draws the panel again, and the controller looks at its devices once a second.
  const devices = useFetched<Device[]>(usePanel().link, "devices", Math.floor(performance.now() / 1000));
  if (!devices?.length) return null;
  return (
    <table aria-label="Devices">
      <thead>
        <tr>
          <th>Device</th>
          <th>State</th>
          <th>Spoilt frames, by port</th>
          <th>Lost links, by port</th>
        </tr>
      </thead>
      {devices.map(({ name, state, spoilt_frames, lost_links, notes }, place) => (
        <tbody key={name}>
          <tr>
            <th>
              {place + 1} {name}
            </th>
            <td>{state}</td>
            <td>{spoilt_frames.join(" ")}</td>
            <td>{lost_links.join(" ")}</td>
          </tr>
          {notes.map((note) => (
            <tr key={note}>
              <td colSpan={4}>{note}</td>
            </tr>
          ))}
        </tbody>
      ))}
    </table>
  );
}
