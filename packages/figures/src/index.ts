export * from './histogram';
export * from './thinning';
