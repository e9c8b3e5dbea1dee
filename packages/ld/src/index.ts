export * from './correlated-pairs';
export * from './windows';
