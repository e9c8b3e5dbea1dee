export {
  applyEffect,
  groupEffect,
  kinshipEffect,
  residualEffect,
  type RandomEffect,
} from './effects';
export { RestrictedLikelihood, type Evaluation } from './likelihood';
export { projectionBytes, projectionOf, scoreVariants, type Projection } from './projection';
export { fitReml, type RemlFit } from './reml';
