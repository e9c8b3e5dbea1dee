export { renderReport } from './page';
