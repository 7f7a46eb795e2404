// The figures that the charts and meters write. All other wording comes from the server.

export const MISSING = "–";

export const whole = (value) => (value == null ? MISSING : Math.round(value).toLocaleString("en"));

export const milliseconds = (latencyMs) => `${latencyMs.toFixed(2)} ms`;
