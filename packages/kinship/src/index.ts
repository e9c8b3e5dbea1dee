export default { operators: [] };
